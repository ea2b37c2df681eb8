// A tree as keys and strings, so that the difference between two trees is as small as the change was.
import { memoize } from '../../util/memoize.ts';
import type { ConfigEntry, ConfigNode } from '../model/tree.ts';
import { attributeOrder } from './records.ts';

/** `root` is the id of cn=config, `e/ID` an entry in JSON, and `c/ID` the ids of its children, if it has any. */
export type FlatTree = ReadonlyMap<string, string>;

/** The keys that changed; null for one that went. */
export type Delta = Readonly<Record<string, string | null>>;

type EncodedEntry = [naming: string, name: string, attributes: [name: string, values: string[]][]];

/** Equal for two entries exactly if they say the same. */
const encodeEntry = memoize((entry: ConfigEntry) => {
  const attributes = attributeOrder(entry)
    .map((name): [string, string[]] => [name, entry.attributes.get(name)?.map(({ text }) => text) ?? []])
    .filter(([, values]) => values.length > 0);
  return JSON.stringify([entry.naming, entry.name, attributes] satisfies EncodedEntry);
});

function decodeEntry(id: string, json: string): ConfigEntry {
  const [naming, name, pairs] = JSON.parse(json) as EncodedEntry;
  return { id, naming, name, attributes: new Map(pairs.map(([key, texts]) => [key, texts.map((text) => ({ text }))])) };
}

export function flatten(tree: ConfigNode): Map<string, string> {
  const flat = new Map([['root', tree.entry.id]]);
  const visit = ({ entry, children }: ConfigNode): void => {
    if (flat.has(`e/${entry.id}`)) throw new Error(`two entries have the id ${entry.id}`);
    flat.set(`e/${entry.id}`, encodeEntry(entry));
    if (children.length > 0) flat.set(`c/${entry.id}`, children.map((child) => child.entry.id).join(' '));
    children.forEach(visit);
  };
  visit(tree);
  return flat;
}

/** Entries that are as in `known` come back as its objects, and so do whole branches. */
export function unflatten(flat: FlatTree, known?: ConfigNode): ConfigNode {
  const old = nodesById(known);
  const build = (id: string): ConfigNode => {
    const json = flat.get(`e/${id}`);
    if (json === undefined) throw new Error(`the stored configuration lacks the entry ${id}`);
    const before = old.get(id);
    const entry = before && encodeEntry(before.entry) === json ? before.entry : decodeEntry(id, json);
    return nodeOf(entry, flat.get(`c/${id}`)?.split(' ').map(build) ?? [], before);
  };
  return build(flat.get('root') ?? '');
}

/** `tree`, made of the objects of `known` wherever the two say the same. */
export function reuse(tree: ConfigNode, known: ConfigNode | undefined): ConfigNode {
  const old = nodesById(known);
  const build = ({ entry, children }: ConfigNode): ConfigNode => {
    const before = old.get(entry.id);
    const same = before && encodeEntry(before.entry) === encodeEntry(entry);
    return nodeOf(same ? before.entry : entry, children.map(build), before);
  };
  return known ? build(tree) : tree;
}

function nodeOf(entry: ConfigEntry, children: ConfigNode[], before: ConfigNode | undefined): ConfigNode {
  const same = before?.entry === entry && before.children.length === children.length;
  return same && children.every((child, i) => child === before.children[i]) ? before : { entry, children };
}

export function nodesById(
  tree: ConfigNode | undefined,
  found = new Map<string, ConfigNode>(),
): Map<string, ConfigNode> {
  if (tree) found.set(tree.entry.id, tree);
  for (const child of tree?.children ?? []) nodesById(child, found);
  return found;
}

export function deltaBetween(from: FlatTree, to: FlatTree): Delta {
  const delta: Record<string, string | null> = {};
  for (const [key, value] of to) if (from.get(key) !== value) delta[key] = value;
  for (const key of from.keys()) if (!to.has(key)) delta[key] = null;
  return delta;
}

export function applyDelta(flat: Map<string, string>, delta: Delta): void {
  for (const [key, value] of Object.entries(delta)) {
    if (value === null) flat.delete(key);
    else flat.set(key, value);
  }
}
