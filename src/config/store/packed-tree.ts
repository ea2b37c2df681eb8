// A tree on its way between processes. What the other side already has is sent as its id.
import type { ConfigEntry, ConfigNode } from '../model/tree.ts';
import { nodesById } from './flat-tree.ts';

export type PackedTree = string | { readonly entry: ConfigEntry | string; readonly children: readonly PackedTree[] };

export function pack(tree: ConfigNode, shared: ConfigNode | undefined): PackedTree {
  const known = nodesById(shared);
  const visit = (node: ConfigNode): PackedTree => {
    const { entry, children } = node;
    const old = known.get(entry.id);
    return old === node ? entry.id : { entry: old?.entry === entry ? entry.id : entry, children: children.map(visit) };
  };
  return visit(tree);
}

export function unpack(packed: PackedTree, shared: ConfigNode | undefined): ConfigNode {
  const known = nodesById(shared);
  const visit = (node: PackedTree): ConfigNode => {
    if (typeof node === 'string') return known.get(node)!;
    const entry = typeof node.entry === 'string' ? known.get(node.entry)!.entry : node.entry;
    return { entry, children: node.children.map(visit) };
  };
  return visit(packed);
}
