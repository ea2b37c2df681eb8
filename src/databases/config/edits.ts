// What each kind of update does to the tree. Whether the result makes sense is for validation to say.
import { randomUUID } from 'node:crypto';
import { ConfigError, locate } from '../../config/error.ts';
import { changedAttributes } from '../../config/model/diff.ts';
import { completeTree, isNamed, type Shape, shapeOf } from '../../config/model/layout.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, textsOf } from '../../config/model/tree.ts';
import { schemaSettings } from '../../config/settings/fixed-settings.ts';
import { formatDn, parseDn } from '../../ldap/dn.ts';
import type { AddRequest, DeleteRequest, ModifyRequest, RenameRequest, WriteRequest } from '../../ldap/request.ts';
import { Code } from '../../ldap/result.ts';
import { type EditContext, withAttributes, withModifications } from './attributes.ts';
import { checkModuleEdit } from './module-rules.ts';
import {
  type GivenName,
  isChosenName,
  namesakes,
  type Path,
  readRdn,
  replaceNode,
  requireEntry,
  shapeAt,
} from './path.ts';

export interface Edited {
  readonly tree: ConfigNode;
  /** The name of the entry afterwards, with its real `{n}`; undefined once it is deleted. */
  readonly dn: string | undefined;
}

function refusal(reason: string, code: number): ConfigError {
  return new ConfigError(reason, {}, code);
}

/** The frontend, the config database and cn=schema are always there, and always in the same place. */
function isPermanent({ role, kind }: Shape): boolean {
  return role === 'global' || role === 'schemas' || (role === 'database' && (!kind || kind.type === 'config'));
}

/** Gives a node the number `index` among its like, or the last if there is none or it is past the end. */
function insert(parent: Path, node: ConfigNode, index: number | undefined): Edited {
  const others = placeChildren({
    ...parent,
    children: parent.children.filter(({ entry }) => entry.id !== node.entry.id),
  });
  const like = others.filter((other) => other.entry.naming === node.entry.naming && other.index !== undefined);
  const displaced = like.find((other) => other.index === index);
  // Overlays come before a database's other children.
  const end = node.entry.naming === 'olcOverlay' ? like.length : others.length;
  const children = others.map((other) => other.node).toSpliced(displaced ? others.indexOf(displaced) : end, 0, node);
  const changed = parent.parent ? { entry: parent.entry, children } : completeTree({ entry: parent.entry, children });
  const { dn } = placeChildren({ ...parent, ...changed }).find((child) => child.node === node)!;
  return { tree: replaceNode(parent, changed), dn };
}

/** The databases at the top are numbered from 1, after the frontend and the config database. */
function firstIndex(parent: Path, { role }: Shape): number {
  return role === 'database' && !parent.parent ? 1 : 0;
}

function sayTheSame(a: ConfigEntry, b: ConfigEntry): boolean {
  const unquoted = (entry: ConfigEntry, name: string): string => textsOf(entry, name).join('\n').replaceAll('"', '');
  return changedAttributes(a, b).every((name) => unquoted(a, name) === unquoted(b, name));
}

/** The OIDs of the types and classes of a schema entry, as written. */
function definedBy(entry: ConfigEntry): string[] {
  const { attributeTypes, objectClasses } = schemaSettings;
  const texts = [attributeTypes, objectClasses].flatMap(({ attribute }) => textsOf(entry, attribute));
  return texts.flatMap((text) => /^\s*\(\s*([\d.]+|[^\s)]+)/.exec(text)?.[1] ?? []);
}

/** A schema's text differs between its `.schema` and its `.ldif`, and between releases. Its OIDs do not. */
function isSameSchema(a: ConfigEntry, b: ConfigEntry): boolean {
  const known = new Set(definedBy(a));
  return definedBy(b).some((oid) => known.has(oid)) || sayTheSame(a, b);
}

/** Adding at a used number inserts, but a script that is run twice must not double a target, a schema or an overlay. */
function checkUnique(parent: Path, entry: ConfigEntry, { index }: GivenName, shape: Shape): void {
  const twin = namesakes(parent, entry).find((other) => {
    if (other.entry.id === entry.id) return false;
    if (isPermanent(shape) || isChosenName(shape, entry.name)) return true;
    if (shape.role === 'schema') return isSameSchema(other.entry, entry);
    if (shape.role === 'overlay') {
      return (
        !shape.kind?.repeatsInSlapd && changedAttributes(other.entry, entry).every((name) => name === 'objectClass')
      );
    }
    return shape.role === 'child' && other.index === index && sayTheSame(other.entry, entry);
  });
  const code = shape.role === 'child' || shape.role === 'schema' ? Code.entryAlreadyExists : Code.other;
  if (twin) throw refusal(`it is already there as ${twin.dn}; modify that entry`, code);
}

function add(tree: ConfigNode, { dn, attributes }: AddRequest, context: EditContext): Edited {
  const { catalog } = context;
  const [rdn, ...above] = parseDn(dn);
  if (above.length === 0) {
    requireEntry(tree, dn, catalog);
    throw refusal('it is already there; modify it', Code.entryAlreadyExists);
  }
  const parent = requireEntry(tree, formatDn(above), catalog);
  const given = readRdn(rdn!, catalog);
  const shape = shapeOf(given, parent.entry, catalog);
  const blank = { id: randomUUID(), naming: given.naming, name: given.name, attributes: new Map() };
  const entry = withAttributes(blank, attributes, shape, dn, context);
  // Dumps begin with cn=schema, and slapd lets it pass.
  if (shape.role === 'schemas') return { tree, dn };
  checkUnique(parent, entry, given, shape);
  if (shape.role === 'module') checkModuleEdit(undefined, entry, dn, catalog);
  const first = firstIndex(parent, shape);
  if ((given.index ?? first) < first) throw refusal(`its number must be {${first}} or more`, Code.objectClassViolation);
  return insert(parent, { entry: { ...entry, origin: context.origin }, children: [] }, given.index);
}

function modify(tree: ConfigNode, { dn, changes }: ModifyRequest, context: EditContext): Edited {
  const path = requireEntry(tree, dn, context.catalog);
  const entry = withModifications(path, changes, context);
  if (entry === path.entry) return { tree, dn: path.dn };
  const { role } = shapeAt(path, context.catalog);
  if (role === 'schemas') {
    throw refusal('the built-in schema cannot be changed; add an entry below this one', Code.unwillingToPerform);
  }
  if (role === 'module') checkModuleEdit(path.entry, entry, path.dn, context.catalog);
  return { tree: replaceNode(path, { entry, children: path.children }), dn: path.dn };
}

function remove(tree: ConfigNode, { dn }: DeleteRequest, { catalog }: EditContext): Edited {
  const path = requireEntry(tree, dn, catalog);
  const shape = shapeAt(path, catalog);
  if (path.children.length > 0) throw refusal('it has entries below it; delete those first', Code.notAllowedOnNonLeaf);
  if (isPermanent(shape) || shape.role === 'module') throw refusal('it cannot be deleted', Code.unwillingToPerform);
  const parent = path.parent!;
  const children = parent.children.filter((child) => child !== path.node);
  return { tree: replaceNode(parent, { entry: parent.entry, children }), dn: undefined };
}

function checkNewName(path: Path, given: GivenName, shape: Shape): void {
  const { entry, parent } = path;
  const namedFreely = shape.role === 'child' || shape.role === 'schema';
  if (isPermanent(shape)) throw refusal('it cannot be moved', Code.constraintViolation);
  if (given.naming !== entry.naming || !(namedFreely || isNamed(given, entry.naming, entry.name.toLowerCase()))) {
    throw refusal('its type cannot be changed; delete it and add a new one', Code.unwillingToPerform);
  }
  if (given.index === undefined && !namedFreely) {
    throw refusal(`the new name needs its position, as in ${entry.naming}=${path.numberedName}`, Code.namingViolation);
  }
  const first = firstIndex(parent!, shape);
  if ((given.index ?? first) < first) throw refusal(`its number must be {${first}} or more`, Code.constraintViolation);
}

function rename(tree: ConfigNode, { dn, newRdn, newSuperior }: RenameRequest, { catalog }: EditContext): Edited {
  const path = requireEntry(tree, dn, catalog);
  const shape = shapeAt(path, catalog);
  if (newSuperior !== undefined && requireEntry(tree, newSuperior, catalog).dn !== path.parent?.dn) {
    throw refusal('it cannot move to another parent; add it there and delete it here', Code.unwillingToPerform);
  }
  const [rdn, extra] = parseDn(newRdn);
  if (!rdn || extra) throw refusal('the new name must be one RDN', Code.invalidDnSyntax);
  const given = readRdn(rdn, catalog);
  checkNewName(path, given, shape);
  const index = given.index ?? path.index;
  const sameName = given.name.toLowerCase() === path.entry.name.toLowerCase();
  if (sameName && index === path.index) return { tree, dn: path.dn };
  const node = sameName ? path.node : { entry: { ...path.entry, name: given.name }, children: path.children };
  checkUnique(path.parent!, node.entry, { ...given, index: undefined }, shape);
  return insert(path.parent!, node, index);
}

/** Throws an LdapError with slapd's code if the update cannot be made. */
export function applyUpdate(tree: ConfigNode, update: WriteRequest, context: EditContext): Edited {
  try {
    switch (update.kind) {
      case 'add':
        return add(tree, update, context);
      case 'modify':
        return modify(tree, update, context);
      case 'delete':
        return remove(tree, update, context);
      case 'rename':
        return rename(tree, update, context);
    }
  } catch (error) {
    throw error instanceof ConfigError ? locate(error, { dn: update.dn, origin: context.origin }) : error;
  }
}
