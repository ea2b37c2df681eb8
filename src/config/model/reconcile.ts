import { randomUUID } from 'node:crypto';
import { OPERATIONAL_ATTRIBUTES } from '../settings/fixed-settings.ts';
import type { Catalog } from '../settings/setting.ts';
import { changedAttributes } from './diff.ts';
import { completeTree, findAttribute, isNamed } from './layout.ts';
import { withModules } from './slapd-modules.ts';
import { type ConfigEntry, type ConfigNode, placeRoot, textsOf, walk, withValues } from './tree.ts';

/** They say how a slapd.d came to be, and are no part of what it describes. */
const PROVENANCE = ['olcConfigFile', 'olcConfigDir'];

function settingsText({ attributes }: ConfigEntry): string {
  const names = [...attributes.keys()].filter((name) => !OPERATIONAL_ATTRIBUTES.includes(name)).sort();
  return JSON.stringify(names.map((name) => [name, attributes.get(name)!.map(({ text }) => text)]));
}

function served(entry: ConfigEntry, catalog: Catalog): string {
  const marks = [...entry.attributes].flatMap(
    ([name, [first]]) => (first && findAttribute(catalog, name)?.setting?.identifies?.(first.text)) || [],
  );
  return [...textsOf(entry, 'olcSuffix'), ...marks].join().toLowerCase();
}

/** What may show that two siblings of one name are the same entry, the strongest evidence first. */
const LIKENESSES: readonly ((entry: ConfigEntry, catalog: Catalog) => string)[] = [
  ({ id }) => id,
  settingsText,
  served,
  () => '',
];

/** For each wanted sibling, the present one that it continues. */
function pair(
  present: readonly ConfigNode[],
  wanted: readonly ConfigNode[],
  catalog: Catalog,
): Map<ConfigNode, ConfigNode> {
  const pairs = new Map<ConfigNode, ConfigNode>();
  const free = new Set(present);
  for (const likeness of LIKENESSES) {
    const keyOf = ({ entry }: ConfigNode): string => `${entry.naming}=${entry.name}\n${likeness(entry, catalog)}`;
    const candidates = new Map<string, ConfigNode[]>();
    for (const node of free) {
      const key = keyOf(node);
      candidates.set(key, [...(candidates.get(key) ?? []), node]);
    }
    for (const node of wanted.filter((unpaired) => !pairs.has(unpaired))) {
      const match = candidates.get(keyOf(node))?.shift();
      if (match && free.delete(match)) pairs.set(node, match);
    }
  }
  return pairs;
}

function taken(from: ConfigEntry, names: readonly string[]): Parameters<typeof withValues>[1] {
  return Object.fromEntries(names.map((name) => [name, from.attributes.get(name) ?? []]));
}

function continued(present: ConfigEntry, wanted: ConfigEntry): ConfigEntry {
  const changed = changedAttributes(present, wanted).filter((name) => !PROVENANCE.includes(name));
  if (changed.length === 0 || isNamed(present, 'cn', 'schema')) return present;
  // A file that says nothing about the config database does not mean to lock everybody out of it.
  const silent = changedAttributes(undefined, wanted).every((name) => name === 'objectClass');
  return silent && isNamed(wanted, 'olcDatabase', 'config') ? present : withValues(present, taken(wanted, changed));
}

function fresh({ entry, children }: ConfigNode, usedIds: Set<string>): ConfigNode {
  const id = usedIds.has(entry.id) ? randomUUID() : entry.id;
  usedIds.add(id);
  const attributes = new Map([...entry.attributes].filter(([name]) => !OPERATIONAL_ATTRIBUTES.includes(name)));
  return { entry: { ...entry, id, attributes }, children: children.map((child) => fresh(child, usedIds)) };
}

function merge(present: ConfigNode, wanted: ConfigNode, usedIds: Set<string>, catalog: Catalog): ConfigNode {
  const pairs = pair(present.children, wanted.children, catalog);
  const entry = continued(present.entry, wanted.entry);
  const children = wanted.children.map((child) => {
    const match = pairs.get(child);
    return match ? merge(match, child, usedIds, catalog) : fresh(child, usedIds);
  });
  const same =
    children.length === present.children.length && children.every((child, i) => child === present.children[i]);
  return same && entry === present.entry ? present : { entry, children: same ? present.children : children };
}

/**
 * The tree that says what `wanted` says and shares all it can with `present`: entries that stay keep their id, and
 * those that do not change are the same objects. If nothing differs, it is `present` itself.
 */
export function reconcile(present: ConfigNode, wanted: ConfigNode, catalog: Catalog): ConfigNode {
  const usedIds = new Set([...walk(placeRoot(present))].map(({ entry }) => entry.id));
  return merge(present, withModules(present, completeTree(wanted), catalog), usedIds, catalog);
}
