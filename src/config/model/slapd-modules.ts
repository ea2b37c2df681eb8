// metadir loads no module. It keeps the lists complete so that slapd can start on them.
import { basename } from 'node:path';
import { moduleLoad } from '../settings/fixed-settings.ts';
import type { Catalog } from '../settings/setting.ts';
import { isNamed } from './layout.ts';
import { type ConfigNode, textsOf, withValues } from './tree.ts';
import { modulesOfValues } from './value-modules.ts';

/** slapd can load a module only after the one that it links against. */
export function prerequisiteOf(module: string, { databases, overlays }: Catalog): string | undefined {
  return [...databases, ...overlays].find((kind) => kind.module === module)?.prerequisite;
}

/** `back_meta`, from `/usr/lib/ldap/back_meta.la`. */
export function moduleName(value: string): string {
  return basename(value.replaceAll('"', '').split(' ')[0]!).replace(/\.(la|so)(\.\d+)*$/, '');
}

function moduleLists(tree: ConfigNode): ConfigNode[] {
  return tree.children.filter(({ entry }) => entry.naming === 'cn' && !isNamed(entry, 'cn', 'schema'));
}

function loadedModules(tree: ConfigNode): Set<string> {
  return new Set(moduleLists(tree).flatMap(({ entry }) => textsOf(entry, moduleLoad.attribute).map(moduleName)));
}

function modulesOfKinds({ entry, children }: ConfigNode, catalog: Catalog): string[] {
  const kinds = { olcDatabase: catalog.databases, olcOverlay: catalog.overlays }[entry.naming];
  const module = kinds?.find(({ type }) => type === entry.name.toLowerCase())?.module;
  const own = module === undefined ? [] : [prerequisiteOf(module, catalog) ?? [], module].flat();
  return [...own, ...children.flatMap((child) => modulesOfKinds(child, catalog))];
}

function neededModules(tree: ConfigNode, catalog: Catalog): string[] {
  return [...modulesOfKinds(tree, catalog), ...modulesOfValues(tree, catalog)];
}

/**
 * Adds to the last module list of `after` what its entries and values need. A module that `before` needed and did
 * not load is left out, and so is everything where there is no list: that slapd has them built in.
 */
export function withModules(before: ConfigNode, after: ConfigNode, catalog: Catalog): ConfigNode {
  const list = moduleLists(after).at(-1);
  if (!list) return after;
  const [loaded, loadedBefore] = [loadedModules(after), loadedModules(before)];
  const builtIn = new Set(neededModules(before, catalog).filter((module) => !loadedBefore.has(module)));
  const missing = [...new Set(neededModules(after, catalog))].filter((name) => !loaded.has(name) && !builtIn.has(name));
  if (missing.length === 0) return after;
  const values = [...(list.entry.attributes.get(moduleLoad.attribute) ?? []), ...missing.map((text) => ({ text }))];
  const completed = { entry: withValues(list.entry, { [moduleLoad.attribute]: values }), children: list.children };
  return { entry: after.entry, children: after.children.map((child) => (child === list ? completed : child)) };
}
