import { findAttribute, type Shape, shapeOf } from '../../config/model/layout.ts';
import { type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../../config/model/tree.ts';
import type { Catalog } from '../../config/settings/setting.ts';
import { splitIndex } from '../../config/store/parsed-entry.ts';
import { parseDn, type Rdn } from '../../ldap/dn.ts';
import { Code, LdapError } from '../../ldap/result.ts';

/** An entry, with the way back to the root. */
export interface Path extends PlacedNode {
  readonly parent: Path | undefined;
}

/** An RDN as a client wrote it. */
export interface GivenName {
  readonly naming: string;
  readonly name: string;
  readonly index: number | undefined;
}

export function readRdn([ava, second]: Rdn, catalog: Catalog): GivenName {
  // No entry has a name of several parts, and none has this naming attribute.
  const naming = second ? `${ava!.type}+${second.type}` : (findAttribute(catalog, ava!.type)?.name ?? ava!.type);
  return { naming, ...splitIndex(ava!.value) };
}

export function shapeAt({ entry, parent }: Path, catalog: Catalog): Shape {
  return shapeOf(entry, parent?.entry, catalog);
}

/** Whether the name is one that its author chose for a target, and so tells it from the others without `{n}`. */
export function isChosenName({ role, kind }: Shape, name: string): boolean {
  return role === 'child' && name.toLowerCase() !== kind!.children!.name;
}

export function namesakes(parent: Path, { naming, name }: Omit<GivenName, 'index'>): PlacedNode[] {
  const wanted = name.toLowerCase();
  return placeChildren(parent).filter(({ entry }) => entry.naming === naming && entry.name.toLowerCase() === wanted);
}

function findChild(parent: Path, given: GivenName, catalog: Catalog): PlacedNode | undefined {
  const found = namesakes(parent, given);
  const byNameAlone =
    given.index === undefined && found.length === 1 && isChosenName(shapeOf(given, parent.entry, catalog), given.name);
  return byNameAlone ? found[0] : found.find(({ index }) => index === given.index);
}

/** The entry with this name or, failing that, the nearest above it and the first RDN that is missing. */
export function resolve(tree: ConfigNode, dn: string, catalog: Catalog): { path: Path; missing?: GivenName } {
  const [top, ...below] = parseDn(dn)
    .map((rdn) => readRdn(rdn, catalog))
    .reverse();
  if (top?.naming !== 'cn' || top.name.toLowerCase() !== 'config' || top.index !== undefined) {
    throw new LdapError(Code.noSuchObject, `"${dn}" is not below cn=config`);
  }
  let path: Path = { ...placeRoot(tree), parent: undefined };
  for (const given of below) {
    const child = findChild(path, given, catalog);
    if (!child) return { path, missing: given };
    path = { ...child, parent: path };
  }
  return { path };
}

/** Throws noSuchObject, and points to an entry that differs only in its number. */
export function requireEntry(tree: ConfigNode, dn: string, catalog: Catalog): Path {
  const { path, missing } = resolve(tree, dn, catalog);
  if (!missing) return path;
  const similar = namesakes(path, missing).map(({ numberedName }) => `${missing.naming}=${numberedName}`);
  const hint = similar.length > 0 ? `; ${path.dn} has ${similar.slice(0, 5).join(', ')}` : '';
  throw new LdapError(Code.noSuchObject, `${dn}: there is no such entry${hint}`, { matchedDn: path.dn });
}

/** The tree in which the node at `path` is replaced. Only the nodes above it are copied. */
export function replaceNode({ parent, node }: Path, replacement: ConfigNode): ConfigNode {
  if (!parent) return replacement;
  const children = parent.children.map((child) => (child === node ? replacement : child));
  return replaceNode(parent, { entry: parent.entry, children });
}
