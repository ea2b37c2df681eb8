import { joinAccess } from '../../access/policy/joined.ts';
import type { Database, Mount } from '../../api/database.ts';
import type { CompileContext, ConfiguredMount, DatabaseKind, GlobalPart, OverlayKind } from '../../api/module.ts';
import { locate } from '../../config/error.ts';
import { overlayDisabled } from '../../config/settings/fixed-settings.ts';
import { Section } from '../../config/settings/section.ts';
import { Code, INVALID_CREDENTIALS, SUCCESS } from '../../ldap/result.ts';
import { withSearchStep } from '../helpers/beneath-access.ts';
import { decorate } from '../helpers/decorate.ts';
import { bindWouldFail, mayBind } from '../helpers/may-bind.ts';
import { guarded } from './guarded.ts';
import { watched } from './lasting.ts';
import { compileFrontendRules, compileRules, type DatabaseRules, type Served, type ServerContext } from './rules.ts';
import { scheduleTask } from './tasks.ts';

function kindOf<Kind extends { readonly type: string }>(section: Section, kinds: readonly Kind[]): Kind {
  const kind = kinds.find(({ type }) => type === section.entry.name.toLowerCase());
  if (kind) return kind;
  throw section.error(`"${section.entry.name}" is not known; write one of ${kinds.map(({ type }) => type).join(', ')}`);
}

function compiled(section: Section, compile: () => Database): Database {
  try {
    return compile();
  } catch (error) {
    throw locate(error, section.place());
  }
}

export function overlaysOf(section: Section): Section[] {
  return section.children('olcOverlay').filter((overlay) => !overlay.get(overlayDisabled));
}

type Earlier = CompileContext['earlier'];

function contextOf(
  database: Section,
  { suffixes, rootDn, access }: Served,
  server: ServerContext,
  earlier: Earlier,
): CompileContext {
  const { build, schema, log, activity, global, frontend, modules, passwords } = server;
  const task: CompileContext['task'] = (key, milliseconds, run) => scheduleTask(key, { milliseconds, run }, server);
  return {
    build,
    schema,
    log,
    activity,
    global,
    frontend,
    modules,
    passwords,
    database,
    suffixes,
    rootDn,
    access,
    earlier,
    task,
  };
}

/** Stacks those of the overlays that lie on one side of the access rules. The last is the first to see a request. */
function stack(database: Database, context: CompileContext, aboveAccess: boolean): Database {
  const kinds = context.modules.flatMap((module) => module.overlays ?? []);
  return overlaysOf(context.database).reduce((below, overlay) => {
    const kind = kindOf(overlay, kinds);
    return (kind.aboveAccess ?? false) === aboveAccess
      ? compiled(overlay, () => kind.compile(overlay, below, context))
      : below;
  }, database);
}

function warnOfRepeats({ database, modules, build }: CompileContext): void {
  const kinds = modules.flatMap((module) => module.overlays ?? []);
  const seen = new Set<OverlayKind>();
  for (const overlay of overlaysOf(database)) {
    const kind = kindOf(overlay, kinds);
    if (seen.has(kind) && !kind.repeatsInSlapd) {
      build.warn(`slapd takes ${kind.type} only once on a database, and would not start on this`, overlay.place());
    }
    seen.add(kind);
  }
}

function withLowerOverlays(bare: Database, context: CompileContext): Database {
  warnOfRepeats(context);
  const bottom = context.modules.reduce((below, module) => module.beneath?.(below, context) ?? below, bare);
  return stack(bottom, context, false);
}

export function compileGlobalParts(frontend: Mount, server: ServerContext): GlobalPart[] {
  const context = contextOf(server.frontend, frontend, server, []);
  return server.modules.flatMap((module) => module.global?.(context) ?? []);
}

/** The frontend's overlays, around the router. */
export function withFrontendOverlays(router: Database, frontend: Mount, server: ServerContext): Database {
  const context = contextOf(server.frontend, frontend, server, []);
  return stack(withLowerOverlays(router, context), context, true);
}

function binder(
  database: Database,
  { rootDn, rootPassword, access }: DatabaseRules,
  { passwords }: ServerContext,
): Mount['bind'] {
  const asRoot: Mount['bind'] = async (request, operation) => {
    if (await passwords.verify(rootPassword!, request.credentials, operation)) {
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

function bindChecker(database: Database, { rootDn, rootPassword, access }: DatabaseRules): Mount['mayBind'] {
  return async (dn, operation) => {
    if (rootPassword && dn.key === rootDn!.key) return SUCCESS;
    const reserved = access.judge !== 'database' && operation.directory.hasRootPassword(dn);
    return reserved ? bindWouldFail("the name is another database's rootdn") : mayBind(database, dn, operation);
  };
}

function withAccess(unguarded: Database, rules: DatabaseRules, { frontend }: ServerContext): Database {
  const { members } = unguarded.capabilities;
  const access = members ? joinAccess(rules, members) : rules.access;
  return guarded(overlaysOf(frontend).length > 0 ? withSearchStep(unguarded) : unguarded, access);
}

function mounted(
  section: Section,
  rules: DatabaseRules,
  parts: Pick<Mount, 'database' | 'unguarded' | 'listedIn'>,
  server: ServerContext,
): Mount {
  const { rootPassword, ...shown } = rules;
  return {
    id: section.entry.id,
    type: section.entry.name.toLowerCase(),
    index: section.placed.index!,
    overlays: overlaysOf(section).map(({ entry }) => entry.name.toLowerCase()),
    targets: parts.unguarded.capabilities.targets ?? [],
    ...shown,
    ...parts,
    hasRootPassword: rootPassword !== undefined,
    bind: binder(parts.database, rules, server),
    mayBind: bindChecker(parts.database, rules),
  };
}

export interface CompiledMount extends ConfiguredMount {
  readonly kind: DatabaseKind;
  /** `mount` with what modules have put around it. */
  readonly whole: Mount;
}

export function compileMount(section: Section, server: ServerContext, earlier: Earlier): CompiledMount {
  const kind = kindOf(
    section,
    server.modules.flatMap((module) => module.databases ?? []),
  );
  const rules = compileRules(section, kind, server);
  const context = contextOf(section, rules, server, earlier);
  const overlaid = withLowerOverlays(
    compiled(section, () => kind.compile(section, context)),
    context,
  );
  const unguarded = watched(overlaid, section.entry.id, rules.access, server.modules);
  const judged = withAccess(unguarded, rules, server);
  const database = stack(judged, context, true);
  const mount = mounted(
    section,
    rules,
    { database, unguarded, listedIn: kind.fixed?.listedIn ?? 'namingContexts' },
    server,
  );
  const wrapped = server.modules.reduce((inner, module) => module.around?.(inner, context) ?? inner, {
    ...mount,
    database: judged,
  });
  // The overlays above the access rules also cover what modules have put around the database.
  const top = wrapped.database === judged ? database : stack(wrapped.database, context, true);
  return { section, kind, mount, whole: { ...wrapped, database: top } };
}

/** A member of another database, whose requests now pass that one's overlays. It keeps its own rules and rootdn. */
export function servedThrough(member: Mount, { database, unguarded }: Mount): Mount {
  const { login, resolve, extended, capabilities } = member.database;
  const own = { login, resolve, extended };
  const through = (above: Database): Database =>
    decorate(above, { ...own, capabilities: { ...above.capabilities, remoteSchema: capabilities.remoteSchema } });
  return {
    ...member,
    database: through(database),
    unguarded: through(unguarded),
    bind: (request, operation) => (request.dn.key === member.rootDn?.key ? member : database).bind(request, operation),
    mayBind: (dn, operation) => mayBind(dn.key === member.rootDn?.key ? member : database, dn, operation),
  };
}

/** The frontend as the database of the server's own entries. Its overlays wrap the router instead. */
export function mountFrontend(unguarded: Database, server: ServerContext): Mount {
  const rules = compileFrontendRules(server);
  return mounted(
    server.frontend,
    rules,
    {
      database: withAccess(unguarded, rules, server),
      unguarded,
      listedIn: undefined,
    },
    server,
  );
}
