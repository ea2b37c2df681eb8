import type { CompileContext } from '../../../api/module.ts';
import type { Section } from '../../../config/settings/section.ts';
import { schemaDn } from '../../../server/settings/database.ts';
import type { Proxy } from '../proxy.ts';
import { DnCache } from '../routing/dn-cache.ts';
import { Routing } from '../routing/routing.ts';
import { defaultTarget, dnCacheTtl, onError, virtualRoot } from '../settings/routing.ts';
import type { Target } from '../target.ts';
import type { ProxyType } from './tables.ts';
import { compileTarget } from './target.ts';

/** The position of the default target, which the database or any target may name. */
function findDefault(database: Section, targets: readonly Section[]): number | undefined {
  let chosen: number | undefined;
  for (const section of new Set([database, ...targets])) {
    const value = section.get(defaultTarget);
    if (value === undefined || value === 'none') continue;
    const position = value === 'this' ? targets.indexOf(section) : value;
    if (position < 0) throw section.error("before the first uri this needs none or a target's number", defaultTarget);
    if (position >= targets.length) {
      throw section.error(
        `there is no target {${position}}; they are counted from 0, and there are ${targets.length}`,
        defaultTarget,
      );
    }
    if (chosen !== undefined && chosen !== position) {
      throw section.error(`target {${chosen}} is the default already; a database has only one`, defaultTarget);
    }
    chosen = position;
  }
  return chosen;
}

function targetSections(database: Section, backend: ProxyType): Section[] {
  if (backend.children) return database.children(backend.children.naming.attribute);
  return database.has(backend.uri) ? [database] : [];
}

export function compileProxy(database: Section, backend: ProxyType, context: CompileContext): Proxy {
  const { build, schema, suffixes, rootDn, access, log } = context;
  const sections = targetSections(database, backend);
  if (sections.length === 0) build.warn('the database has no uri yet, so it serves nothing', database.place());
  const subschema = context.frontend.get(schemaDn).text;
  const inputs = [database.entry, context.global.entry, schema, subschema];
  const targets = sections.map((own): Target =>
    build.part(own.entry, 'target', inputs, () => compileTarget(own, backend, context)),
  );
  const position = findDefault(database, sections);
  return {
    id: database.entry.id,
    suffixes,
    rootDn,
    routing: new Routing(targets),
    defaultTarget: position === undefined ? undefined : targets[position],
    dnCache: new DnCache(database.get(dnCacheTtl)),
    onError: database.get(onError),
    virtualRoot: database.get(virtualRoot),
    joinsTargets: backend.children !== undefined,
    matchesSuffix: backend.type !== 'asyncmeta',
    schema,
    schemaDn: subschema,
    access,
    log,
  };
}
