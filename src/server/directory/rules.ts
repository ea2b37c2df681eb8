// What the server enforces in front of one database.
import { compileAccess } from '../../access/policy/compile.ts';
import { compileLimits } from '../../access/restrictions/limits.ts';
import { compileRestrictions } from '../../access/restrictions/restrictions.ts';
import { readOnly } from '../../access/restrictions/settings.ts';
import type { Directory, Mount } from '../../api/database.ts';
import type { CompileContext, DatabaseKind } from '../../api/module.ts';
import type { ConfigHandle } from '../../config/compile/running.ts';
import type { Place } from '../../config/error.ts';
import { readSecret } from '../../config/settings/secret-source.ts';
import type { Section } from '../../config/settings/section.ts';
import { type Dn, EMPTY_DN, isWithin } from '../../ldap/dn.ts';
import { CLEARTEXT } from '../auth/passwords.ts';
import * as settings from '../settings/database.ts';

export type Served = Pick<Mount, 'suffixes' | 'rootDn' | 'access'>;

export interface DatabaseRules extends Served, Pick<Mount, 'restrictions' | 'limits' | 'readOnly'> {
  readonly rootPassword: Buffer | undefined;
}

/** What all the databases of a generation are compiled with. */
export interface ServerContext extends Pick<
  CompileContext,
  'build' | 'schema' | 'log' | 'activity' | 'global' | 'frontend' | 'modules' | 'passwords'
> {
  /** The generation that is live, for tasks. Only a server that is running has one. */
  readonly acquire?: (() => ConfigHandle<Directory>) | undefined;
}

function suffixesOf(section: Section, { type, fixed }: DatabaseKind): Dn[] {
  const given = section.all(settings.suffix);
  if (fixed === undefined) return given;
  const suffix = section.schema.dn(fixed.suffix);
  if (given.every(({ key }) => key === suffix.key)) return [suffix];
  throw section.error(`the suffix of a ${type} database is always ${fixed.suffix}; leave it out`, settings.suffix);
}

function rootPasswordOf(
  section: Section,
  rootDn: Dn | undefined,
  suffixes: Dn[],
  server: ServerContext,
): Buffer | undefined {
  const given = [settings.rootPassword, settings.rootPasswordSource].filter((setting) => section.has(setting));
  if (given.length === 0) return undefined;
  if (given.length > 1) throw section.error('the password is given twice; leave rootpw out', given[1]);
  if (!rootDn || !suffixes.some((suffix) => isWithin(rootDn, suffix))) {
    // Scripts rename a database one attribute at a time, so in cn=config this is a state that must serve and restart.
    if (section.entry.origin?.directive) throw section.error(settings.ROOT_PASSWORD_RULE, given[0]);
    const reason = 'the rootdn is not under the suffix, so this password is not used';
    server.build.warn(`${reason}; change olcRootDN or olcSuffix`, section.place(given[0]));
    return undefined;
  }
  const source = section.get(settings.rootPasswordSource);
  const password = source
    ? readSecret(source, server.build, section.place(given[0]))
    : section.get(settings.rootPassword)!;
  warnOfUnknownScheme(password, section.place(given[0]), server);
  return password.length > 0 ? password : undefined;
}

/** The warning does not name the scheme, which may be the beginning of a clear password. */
function warnOfUnknownScheme(password: Buffer, place: Place, { build, passwords }: ServerContext): void {
  const scheme = /^\{[\w-]+\}/.exec(password.toString('latin1'))?.[0];
  if (scheme && !passwords.scheme(scheme) && scheme.toUpperCase() !== CLEARTEXT) {
    build.warn('the password begins with a {SCHEME} that is not known; hash it anew with `metadir passwd`', place);
  }
}

/** Reused while the entries stay the same, so that a kind's own parts can depend on the results. */
export function compileRules(section: Section, kind: DatabaseKind, server: ServerContext): DatabaseRules {
  const { build, schema, global, frontend } = server;
  return build.part(section.entry, 'rules', [global.entry, frontend.entry, schema], () => {
    const suffixes = suffixesOf(section, kind);
    const named = section.get(settings.rootDn) ?? (kind.closed ? suffixes[0] : undefined);
    const rootDn = named?.key === '' ? undefined : named;
    return {
      suffixes,
      rootDn,
      rootPassword: rootPasswordOf(section, rootDn, suffixes, server),
      access: compileAccess(section, frontend, rootDn, build, kind),
      restrictions: compileRestrictions(global, frontend, section, rootDn),
      limits: compileLimits(global, frontend, section, rootDn),
      readOnly: [global, frontend, section].some((level) => level.get(readOnly)),
    };
  });
}

export function compileFrontendRules({ build, schema, global, frontend }: ServerContext): DatabaseRules {
  return build.part(frontend.entry, 'rules', [global.entry, schema], () => {
    const misplaced = [settings.suffix, settings.rootDn, settings.rootPassword, settings.rootPasswordSource].find(
      (setting) => frontend.has(setting),
    );
    if (misplaced) throw frontend.error('the frontend holds no entries; set this on a database', misplaced);
    return {
      suffixes: [EMPTY_DN],
      rootDn: undefined,
      rootPassword: undefined,
      access: compileAccess(undefined, frontend, undefined, build),
      restrictions: compileRestrictions(global, frontend, undefined),
      limits: compileLimits(global, frontend, undefined, undefined),
      readOnly: true,
    };
  });
}
