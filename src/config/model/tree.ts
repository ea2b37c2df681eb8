import { escapeDnValue } from '../../ldap/dn.ts';
import type { Origin } from '../error.ts';

export interface ConfigValue {
  /** Without the `{n}` of an ordered value: its position says that. */
  readonly text: string;
  readonly origin?: Origin | undefined;
}

/**
 * One entry of cn=config. It is immutable and does not know its position, so an entry that a change renumbers stays
 * the same object, and what was compiled from it can be reused.
 */
export interface ConfigEntry {
  /** Its entryUUID, which outlasts edits and renumbering. */
  readonly id: string;
  /** The attribute of its RDN, in the schema's spelling. */
  readonly naming: string;
  /** The value of its RDN, without `{n}`. */
  readonly name: string;
  /** By the schema's spelling: objectClass, settings, operational attributes. Not the naming attribute or entryUUID. */
  readonly attributes: ReadonlyMap<string, readonly ConfigValue[]>;
  readonly origin?: Origin | undefined;
}

/** The tree is immutable too: a change copies the path to what it touches. The root is cn=config. */
export interface ConfigNode {
  readonly entry: ConfigEntry;
  /** In the order in which a search returns them. */
  readonly children: readonly ConfigNode[];
}

/** A node with the names that its position gives it. */
export interface PlacedNode extends ConfigNode {
  readonly node: ConfigNode;
  /** Its `{n}`; undefined for cn=config and cn=schema. */
  readonly index: number | undefined;
  /** The value of its naming attribute: `{1}meta`, `module{0}`. */
  readonly numberedName: string;
  readonly dn: string;
}

export const CONFIG_DN = 'cn=config';

export function placeRoot(root: ConfigNode): PlacedNode {
  return { ...root, node: root, index: undefined, numberedName: 'config', dn: CONFIG_DN };
}

/** One change places the same siblings many times, and most changes leave most of them where they were. */
const placements = new WeakMap<readonly ConfigNode[], { dn: string; children: readonly PlacedNode[] }>();

/** Siblings with the same naming attribute are numbered from 0, except that the frontend is database -1. */
export function placeChildren(parent: PlacedNode): readonly PlacedNode[] {
  const known = placements.get(parent.children);
  if (known?.dn === parent.dn) return known.children;
  const children = numberChildren(parent);
  placements.set(parent.children, { dn: parent.dn, children });
  return children;
}

function numberChildren(parent: PlacedNode): PlacedNode[] {
  const atTop = parent.dn === CONFIG_DN;
  const counts = new Map<string, number>(atTop ? [['olcDatabase', -1]] : []);
  return parent.children.map((node) => {
    const { entry, children } = node;
    const { naming, name } = entry;
    const topLevelCn = atTop && naming === 'cn';
    let index: number | undefined;
    let numberedName = name;
    if (!(topLevelCn && name.toLowerCase() === 'schema')) {
      index = counts.get(naming) ?? 0;
      counts.set(naming, index + 1);
      numberedName = topLevelCn ? `${name}{${index}}` : `{${index}}${name}`;
    }
    return { entry, children, node, index, numberedName, dn: `${naming}=${escapeDnValue(numberedName)},${parent.dn}` };
  });
}

/** A node and all below it, each parent before its children. */
export function* walk(placed: PlacedNode): Generator<PlacedNode> {
  yield placed;
  for (const child of placeChildren(placed)) yield* walk(child);
}

export function textsOf({ attributes }: ConfigEntry, attribute: string): string[] {
  return (attributes.get(attribute) ?? []).map(({ text }) => text);
}

/** A copy of the entry in which these attributes have these values. An empty list removes one. */
export function withValues(entry: ConfigEntry, changes: Record<string, readonly ConfigValue[]>): ConfigEntry {
  const attributes = new Map(entry.attributes);
  for (const [attribute, values] of Object.entries(changes)) {
    if (values.length > 0) attributes.set(attribute, values);
    else attributes.delete(attribute);
  }
  return { id: entry.id, naming: entry.naming, name: entry.name, attributes };
}
