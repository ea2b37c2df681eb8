import { compileAccess } from '../../access/policy/compile.ts';
import { compileLimits } from '../../access/restrictions/limits.ts';
import { compileRestrictions } from '../../access/restrictions/restrictions.ts';
import { readOnly } from '../../access/restrictions/settings.ts';
import type { Database, Mount } from '../../api/database.ts';
import type { CompileContext, DatabaseKind, OverlayKind } from '../../api/module.ts';
import { locate, type Place } from '../../config/error.ts';
import { overlayDisabled } from '../../config/settings/fixed-settings.ts';
import { readSecret } from '../../config/settings/secret-source.ts';
import type { Section } from '../../config/settings/section.ts';
import { type Dn, EMPTY_DN, isWithin } from '../../ldap/dn.ts';
import { Code, INVALID_CREDENTIALS } from '../../ldap/result.ts';
import { parseScheme, verifyPassword } from '../../passwords/passwords.ts';
import * as settings from '../settings/database.ts';
import { guarded } from './guarded.ts';
import { recordingBinds } from './last-bind.ts';
import { presented } from './presentation.ts';

type Served = Pick<Mount, 'suffixes' | 'rootDn' | 'access'>;

/** What the server enforces in front of one database. */
interface Rules extends Served, Pick<Mount, 'restrictions' | 'limits' | 'readOnly'> {
  readonly rootPassword: Buffer | undefined;
}

/** What all the databases of a generation are compiled with. */
export interface ServerContext extends Pick<
  CompileContext,
  'build' | 'schema' | 'log' | 'activity' | 'global' | 'frontend'
> {
  readonly databaseKinds: readonly DatabaseKind[];
  readonly overlayKinds: readonly OverlayKind[];
}

/** The databases that show the server itself. Their names are fixed, and they are no naming contexts. */
export const FIXED_SUFFIXES: Readonly<Record<string, string>> = { config: 'cn=config', monitor: 'cn=Monitor' };

function kindOf<Kind extends { readonly type: string }>(section: Section, kinds: readonly Kind[]): Kind {
  const kind = kinds.find(({ type }) => type === section.entry.name.toLowerCase());
  if (kind) return kind;
  throw section.error(`"${section.entry.name}" is not known; write one of ${kinds.map(({ type }) => type).join(', ')}`);
}

function suffixesOf(section: Section, type: string): Dn[] {
  const given = section.all(settings.suffix);
  const fixed = FIXED_SUFFIXES[type];
  if (fixed === undefined) return given;
  const suffix = section.schema.dn(fixed);
  if (given.every(({ key }) => key === suffix.key)) return [suffix];
  throw section.error(`the suffix of a ${type} database is always ${fixed}; leave it out`, settings.suffix);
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
function warnOfUnknownScheme(password: Buffer, place: Place, { build }: ServerContext): void {
  const scheme = /^\{[\w-]+\}/.exec(password.toString('latin1'))?.[0];
  try {
    if (scheme) parseScheme(scheme);
  } catch {
    build.warn('the password begins with a {SCHEME} that is not known; hash it anew with `metadir passwd`', place);
  }
}

/** Reused while the entries stay the same, so that a kind's own parts can depend on the results. */
function compileRules(section: Section, kind: DatabaseKind, server: ServerContext): Rules {
  const { build, schema, global, frontend } = server;
  return build.part(section.entry, 'rules', [global.entry, frontend.entry, schema], () => {
    const suffixes = suffixesOf(section, kind.type);
    const named = section.get(settings.rootDn) ?? (kind.type === 'config' ? suffixes[0] : undefined);
    const rootDn = named?.key === '' ? undefined : named;
    return {
      suffixes,
      rootDn,
      rootPassword: rootPasswordOf(section, rootDn, suffixes, server),
      access: compileAccess(section, frontend, rootDn, build, kind.delegatesAccess ?? false),
      restrictions: compileRestrictions(global, frontend, section, rootDn),
      limits: compileLimits(global, frontend, section, rootDn),
      readOnly: [global, frontend, section].some((level) => level.get(readOnly)),
    };
  });
}

function compileFrontendRules({ build, schema, global, frontend }: ServerContext): Rules {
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

function compiled(section: Section, compile: () => Database): Database {
  try {
    return compile();
  } catch (error) {
    throw locate(error, section.place());
  }
}

function contextOf(database: Section, { suffixes, rootDn, access }: Served, server: ServerContext): CompileContext {
  const { build, schema, log, activity, global, frontend } = server;
  return { build, schema, log, activity, global, frontend, database, suffixes, rootDn, access };
}

function overlaysOf(section: Section): Section[] {
  return section.children('olcOverlay').filter((overlay) => !overlay.get(overlayDisabled));
}

/** The last overlay is the first to see a request. */
export function withOverlays(database: Database, section: Section, rules: Served, server: ServerContext): Database {
  const context = contextOf(section, rules, server);
  const bottom = server.overlayKinds.reduce((bare, kind) => kind.beneath?.(bare, context) ?? bare, database);
  return overlaysOf(section).reduce(
    (below, overlay) => compiled(overlay, () => kindOf(overlay, server.overlayKinds).compile(overlay, below, context)),
    bottom,
  );
}

function binder(database: Database, { rootDn, rootPassword, access }: Rules): Mount['bind'] {
  const asRoot: Mount['bind'] = async (request, operation) => {
    if (await verifyPassword(rootPassword!, request.credentials, operation)) {
      const result = await database.rootBound?.(operation);
      return !result || result.code === Code.success ? { code: Code.success, identity: rootDn } : result;
    }
    // As in slapd, a stored entry of that name may have a password of its own, and a target is not asked.
    return access.judge === 'database' ? database.bind(request, operation) : INVALID_CREDENTIALS;
  };
  return (request, operation) => {
    if (rootPassword && request.dn.key === rootDn!.key) return asRoot(request, operation);
    // The rootdn of a database above may lie in a proxy's part of the tree.
    const reserved = access.judge !== 'database' && operation.directory.hasRootPassword(request.dn);
    return reserved ? Promise.resolve(INVALID_CREDENTIALS) : database.bind(request, operation);
  };
}

function mounted(section: Section, rules: Rules, bare: Database, unguarded: Database, server: ServerContext): Mount {
  const { rootPassword, ...shown } = rules;
  const database = guarded(overlaysOf(server.frontend).length > 0 ? presented(unguarded) : unguarded, rules.access);
  const mount: Mount = {
    id: section.entry.id,
    type: section.entry.name.toLowerCase(),
    index: section.placed.index!,
    overlays: overlaysOf(section).map(({ entry }) => entry.name.toLowerCase()),
    targets: bare.targets ?? [],
    ...shown,
    hasRootPassword: rootPassword !== undefined,
    database,
    unguarded,
    bind: binder(database, rules),
  };
  return recordingBinds(mount, section, server);
}

export function compileMount(section: Section, server: ServerContext): Mount {
  const kind = kindOf(section, server.databaseKinds);
  const rules = compileRules(section, kind, server);
  const bare = compiled(section, () => kind.compile(section, contextOf(section, rules, server)));
  return mounted(section, rules, bare, withOverlays(bare, section, rules, server), server);
}

/** The frontend as the database of the server's own entries. Its overlays wrap the router instead. */
export function mountFrontend(entries: Database, server: ServerContext): Mount {
  return mounted(server.frontend, compileFrontendRules(server), entries, entries, server);
}
