import { Code } from '../../ldap/result.ts';
import { memoize } from '../../util/memoize.ts';
import { ConfigError } from '../error.ts';
import * as fixed from '../settings/fixed-settings.ts';
import type { Catalog, EntryClass, KindTable, Setting } from '../settings/setting.ts';
import type { ConfigEntry, ConfigNode } from './tree.ts';

/** `schemas` is cn=schema itself, and `child` an entry of a `ChildTable`, such as a target. */
type Role = 'global' | 'module' | 'schemas' | 'schema' | 'backend' | 'database' | 'overlay' | 'child';

/** What an entry at one place in the tree is, and what it may hold. */
export interface Shape {
  readonly role: Role;
  readonly naming: Setting<string>;
  /** The type of a database or an overlay. The frontend has none. */
  readonly kind: KindTable | undefined;
  /** In the order in which slapd writes them. */
  readonly classes: readonly EntryClass[];
  readonly structural: EntryClass;
  /** By attribute, in the schema's spelling. */
  readonly settings: ReadonlyMap<string, Setting>;
}

/** All that decides an entry's shape is its RDN and its parent's. */
export type Named = Pick<ConfigEntry, 'naming' | 'name'>;

export interface AttributeInfo {
  /** The schema's spelling. */
  readonly name: string;
  readonly values: Setting['values'];
  readonly secret: Setting['secret'];
  readonly operational: boolean;
  /** One of the settings with this attribute; none for objectClass and the operational attributes. */
  readonly setting: Setting | undefined;
}

/** Blanks after such a value can only be a slip, as an editor leaves them at the end of a line. */
export function isOneWord(info: AttributeInfo | undefined): boolean {
  return info !== undefined && (!info.setting || ['boolean', 'integer'].includes(info.setting.syntax.ldap));
}

export function settingsOfClass({ must = [], may }: EntryClass): Setting[] {
  return [...must, ...may];
}

export function namesClass(text: string, { name, formerName }: EntryClass): boolean {
  return [name, formerName].some((known) => known?.toLowerCase() === text.toLowerCase());
}

function shape(role: Role, naming: Setting<string>, structural: EntryClass[], more: Partial<Shape> = {}): Shape {
  const classes = [...structural, ...(more.classes ?? [])];
  // slapd's olcGlobal takes definitions too.
  const tables = role === 'global' ? [...classes, fixed.schemaClass] : classes;
  const settings = new Map(tables.flatMap(settingsOfClass).map((setting) => [setting.attribute, setting]));
  settings.delete(naming.attribute);
  return { role, naming, kind: more.kind, classes, structural: structural.at(-1)!, settings };
}

function kindShapes(role: Role, naming: Setting<string>, base: EntryClass, kinds: readonly KindTable[]): Shape[] {
  return kinds.map((kind) => shape(role, naming, kind.entryClass ? [base, kind.entryClass] : [base], { kind }));
}

function keptBy({ childDatabases = [], childDatabaseClass }: KindTable, databases: readonly Shape[]): Shape[] {
  return databases
    .filter(({ kind }) => childDatabases.includes(kind!.type))
    .map((database) => ({ ...database, classes: database.classes.concat(childDatabaseClass ?? []) }));
}

/** Every shape that the catalog allows. */
export const shapesOf = memoize((catalog: Catalog) => {
  const named = {
    global: shape('global', fixed.commonName, [catalog.global]),
    module: shape('module', fixed.commonName, [fixed.moduleClass]),
    schemas: shape('schemas', fixed.commonName, [fixed.schemaClass]),
    schema: shape('schema', fixed.commonName, [fixed.schemaClass]),
    backend: shape('backend', fixed.backendType, [fixed.backendClass]),
  };
  const backends = new Map(
    catalog.databases.flatMap(({ type, backendClass }) =>
      backendClass ? [[type, shape('backend', fixed.backendType, [fixed.backendClass, backendClass])] as const] : [],
    ),
  );
  const frontend = shape('database', fixed.databaseType, [catalog.database], { classes: [catalog.frontend] });
  const databases = kindShapes('database', fixed.databaseType, catalog.database, catalog.databases);
  const overlays = kindShapes('overlay', fixed.overlayType, fixed.overlayClass, catalog.overlays);
  const privateDatabases = new Map(catalog.overlays.map((keeper) => [keeper, keptBy(keeper, databases)]));
  const children = [...catalog.databases, ...catalog.overlays].flatMap((kind) =>
    kind.children ? [shape('child', kind.children.naming, [kind.children.entryClass], { kind })] : [],
  );
  const all = [
    ...Object.values(named),
    ...backends.values(),
    frontend,
    ...databases,
    ...overlays,
    ...[...privateDatabases.values()].flat(),
    ...children,
  ];
  return { ...named, backends, frontend, databases, overlays, privateDatabases, children, all };
});

function ofType(shapes: readonly Shape[], type: string): Shape | undefined {
  return shapes.find(({ kind }) => kind!.type === type.toLowerCase());
}

function requireType(shapes: readonly Shape[], type: string, what: string): Shape {
  const found = ofType(shapes, type);
  if (found) return found;
  const types = shapes.map(({ kind }) => kind!.type).join(', ');
  throw new ConfigError(`there is no ${what} "${type}"; choose one of ${types}`);
}

export function isNamed(entry: Named, naming: string, name: string): boolean {
  return entry.naming === naming && entry.name.toLowerCase() === name;
}

function topLevelShape(entry: Named, catalog: Catalog): Shape | undefined {
  const shapes = shapesOf(catalog);
  if (isNamed(entry, 'cn', 'schema')) return shapes.schemas;
  if (entry.naming === 'cn') return shapes.module;
  if (entry.naming === 'olcBackend') return shapes.backends.get(entry.name.toLowerCase()) ?? shapes.backend;
  if (entry.naming !== 'olcDatabase') return undefined;
  if (isNamed(entry, 'olcDatabase', 'frontend')) return shapes.frontend;
  return requireType(shapes.databases, entry.name, 'database type');
}

function lowerShape(entry: Named, parent: Named, catalog: Catalog): Shape | undefined {
  const shapes = shapesOf(catalog);
  if (isNamed(parent, 'cn', 'schema')) return entry.naming === 'cn' ? shapes.schema : undefined;
  const underDatabase = parent.naming === 'olcDatabase';
  if (!underDatabase && parent.naming !== 'olcOverlay') return undefined;
  if (underDatabase && entry.naming === 'olcOverlay') return requireType(shapes.overlays, entry.name, 'overlay');
  const kind = ofType(underDatabase ? shapes.databases : shapes.overlays, parent.name)?.kind;
  if (entry.naming === 'olcDatabase' && kind?.childDatabases) {
    return requireType(shapes.privateDatabases.get(kind)!, entry.name, `${kind.type} database type`);
  }
  return shapes.children.find((child) => child.kind === kind && child.naming.attribute === entry.naming);
}

/** Throws a ConfigError, without a place, if such an entry cannot stand there. The root has no parent. */
export function shapeOf(entry: Named, parent: Named | undefined, catalog: Catalog): Shape {
  if (!parent) return shapesOf(catalog).global;
  const found = isNamed(parent, 'cn', 'config') ? topLevelShape(entry, catalog) : lowerShape(entry, parent, catalog);
  if (found) return found;
  const reason = `an entry named ${entry.naming}=${entry.name} cannot stand below ${parent.naming}=${parent.name}`;
  throw new ConfigError(reason, {}, Code.objectClassViolation);
}

export function settingsOf(entry: Named, parent: Named | undefined, catalog: Catalog): ReadonlyMap<string, Setting> {
  return shapeOf(entry, parent, catalog).settings;
}

/** Other names that slapd gives to an attribute. */
const ALIASES = {
  commonname: 'cn',
  olcmirrormode: 'olcmultiprovider',
};

const attributeIndex = memoize((catalog: Catalog) => {
  const index = new Map<string, AttributeInfo>();
  for (const name of ['objectClass', ...fixed.OPERATIONAL_ATTRIBUTES]) {
    const values = name === 'objectClass' || name === 'contextCSN' ? 'multiple' : 'single';
    const operational = name !== 'objectClass';
    index.set(name.toLowerCase(), { name, values, secret: undefined, operational, setting: undefined });
  }
  for (const setting of shapesOf(catalog).all.flatMap(({ naming, settings }) => [naming, ...settings.values()])) {
    const { attribute: name, values } = setting;
    const secret = setting.secret ?? index.get(name.toLowerCase())?.secret;
    const info = { name, values, secret, operational: false, setting };
    for (const key of [name, ...(setting.formerAttributes ?? [])]) index.set(key.toLowerCase(), info);
  }
  for (const [alias, name] of Object.entries(ALIASES)) {
    if (index.has(name) && !index.has(alias)) index.set(alias, index.get(name)!);
  }
  return index;
});

/** Any attribute that can stand anywhere in cn=config, in any letter case. */
export function findAttribute(catalog: Catalog, name: string): AttributeInfo | undefined {
  return attributeIndex(catalog).get(name.toLowerCase().replace(/;binary$/, ''));
}

/** An entry that every configuration has. Its id is fixed, so that each load of a store without it agrees. */
function implied(serial: number, naming: string, name: string, ...classes: string[]): ConfigNode {
  const id = `00000000-0000-4000-8000-00000000000${serial}`;
  const attributes = new Map([['objectClass', classes.map((text) => ({ text }))]]);
  return { entry: { id, naming, name, attributes }, children: [] };
}

const IMPLIED = [
  implied(1, 'cn', 'schema', 'olcSchemaConfig'),
  implied(2, 'olcDatabase', 'frontend', 'olcDatabaseConfig', 'olcFrontendConfig'),
  implied(3, 'olcDatabase', 'config', 'olcDatabaseConfig'),
];

/** Siblings stand in the order of this number: modules, schema, backends, frontend, config, other databases. */
function rankOf(entry: Named): number {
  if (entry.naming === 'cn') return isNamed(entry, 'cn', 'schema') ? 1 : 0;
  if (entry.naming === 'olcBackend') return 2;
  if (isNamed(entry, 'olcDatabase', 'frontend')) return 3;
  return isNamed(entry, 'olcDatabase', 'config') ? 4 : 5;
}

/** Adds a missing schema, frontend or config entry, and puts the top level in order. A complete tree is returned as it is. */
export function completeTree(tree: ConfigNode): ConfigNode {
  const missing = IMPLIED.filter(
    ({ entry: { naming, name } }) => !tree.children.some(({ entry }) => isNamed(entry, naming, name)),
  );
  const children = [...tree.children, ...missing].sort((a, b) => rankOf(a.entry) - rankOf(b.entry));
  return children.every((child, i) => child === tree.children[i]) ? tree : { entry: tree.entry, children };
}
