// Some values that metadir takes keep slapd from loading, however they are spelled. In slapd.d such a value is put
// under an attribute option that slapd passes over, and what stands in for it is marked, so that reading undoes both.
import type { Schema } from '../../schema/model.ts';
import { findAttribute, shapeOf } from '../model/layout.ts';
import { schemaOf } from '../model/tree-schema.ts';
import type { ConfigEntry, ConfigNode, ConfigValue } from '../model/tree.ts';
import type { Catalog, EntryClass, StandIn } from '../settings/setting.ts';

const KEPT = ';x-metadir-kept';
const STAND_IN = ';x-metadir-stand-in';

/** Whether a file holds such an option. */
export const MARKED = /;x-metadir-/i;

function withStandIns(entry: ConfigEntry, all: readonly StandIn[]): ConfigEntry {
  const own = all.filter((standIn) => standIn.entry === entry);
  if (own.length === 0) return entry;
  const isKept = (name: string): boolean => own.some(({ attribute }) => attribute === name);
  const attributes = new Map(
    [...entry.attributes].map(([name, values]) => [isKept(name) ? name + KEPT : name, values]),
  );
  for (const { attribute, text } of own) {
    if (text !== undefined) attributes.set(attribute, [{ text }]).set(attribute + STAND_IN, [{ text }]);
  }
  return { ...entry, attributes };
}

/** A database that has not changed gives the same entries again, so its files are left alone. */
const known = new WeakMap<ConfigNode, ConfigNode>();

/** The tree as the files show it to slapd. */
export function treeForSlapd(tree: ConfigNode, catalog: Catalog): ConfigNode {
  let schema: Schema | undefined;
  const schemaOnDemand = (): Schema => (schema ??= schemaOf(tree, catalog).schema);
  const convert = (node: ConfigNode, classes: readonly EntryClass[]): ConfigNode => {
    const all = classes.flatMap((entryClass) => entryClass.standIns?.(node, schemaOnDemand, catalog) ?? []);
    if (all.length === 0) return node;
    const children = node.children.map((child) => ({ ...child, entry: withStandIns(child.entry, all) }));
    return { entry: withStandIns(node.entry, all), children };
  };
  const children = tree.children.map((node) => {
    if (node.entry.naming !== 'olcDatabase') return node;
    if (!known.has(node)) known.set(node, convert(node, shapeOf(node.entry, tree.entry, catalog).classes));
    return known.get(node)!;
  });
  return convert({ entry: tree.entry, children }, [catalog.global]);
}

type Attributes = Map<string, ConfigValue[]>;

/** The reverse, for one entry. A plain value that somebody has written or changed since then wins. */
export function withoutStandIns(attributes: Attributes, catalog: Catalog): Attributes {
  const marked = (name: string, option: string): string | undefined =>
    name.toLowerCase().endsWith(option) ? findAttribute(catalog, name.slice(0, -option.length))?.name : undefined;
  for (const [name, [value]] of attributes) {
    const attribute = marked(name, STAND_IN);
    if (attribute === undefined) continue;
    attributes.delete(name);
    if (attributes.get(attribute)?.every(({ text }) => text === value?.text)) attributes.delete(attribute);
  }
  return new Map(
    [...attributes].flatMap(([name, values]): [string, ConfigValue[]][] => {
      const attribute = marked(name, KEPT);
      return attribute !== undefined && attributes.has(attribute) ? [] : [[attribute ?? name, values]];
    }),
  );
}
