import { ConfigError, type Origin, type Place } from '../../config/error.ts';
import { changedAttributes } from '../../config/model/diff.ts';
import {
  type AttributeInfo,
  findAttribute,
  namesClass,
  settingsOfClass,
  type Shape,
} from '../../config/model/layout.ts';
import { type ConfigEntry, type ConfigValue, textsOf, withValues } from '../../config/model/tree.ts';
import type { Catalog, EntryClass } from '../../config/settings/setting.ts';
import { splitIndex } from '../../config/store/parsed-entry.ts';
import type { Attribute } from '../../ldap/entry.ts';
import type { Modification } from '../../ldap/request.ts';
import { Code } from '../../ldap/result.ts';
import type { Schema } from '../../schema/model.ts';
import { type Path, shapeAt } from './path.ts';
import { ValueEditor } from './values.ts';

export interface EditContext {
  readonly catalog: Catalog;
  readonly schema: Schema;
  readonly permissive?: boolean | undefined;
  /** Where the request was written, if it comes from a file. */
  readonly origin?: Origin | undefined;
}

function writableAttribute(name: string, place: Place, { catalog, schema }: EditContext): AttributeInfo {
  const type = schema.attribute(name);
  const info =
    findAttribute(catalog, name) ?? (type && !name.includes(';') ? findAttribute(catalog, type.name) : undefined);
  const fault = (reason: string, code: number): ConfigError =>
    new ConfigError(reason, { ...place, attribute: name }, code);
  if (type?.operational) throw fault('is kept by the server; leave it out', Code.constraintViolation);
  if (info) return info;
  if (type) throw fault('is not allowed in this entry; remove it', Code.objectClassViolation);
  throw fault('is no known setting; check the spelling', Code.undefinedAttributeType);
}

/** Two kinds of entry may read one attribute differently. */
function inShape(info: AttributeInfo, { settings }: Shape): AttributeInfo {
  return { ...info, setting: settings.get(info.name) ?? info.setting };
}

/** The classes that the entry's settings belong to and that it does not list. slapd would not read those settings. */
function missingClasses(entry: ConfigEntry, { classes, structural }: Shape): string[] {
  const listed = (entryClass: EntryClass): boolean =>
    textsOf(entry, 'objectClass').some((name) => namesClass(name, entryClass));
  // A structural class brings the one above it along.
  const implied = classes.slice(0, listed(structural) ? classes.indexOf(structural) : 0);
  return classes
    .filter((entryClass) => !listed(entryClass) && !implied.includes(entryClass))
    .filter((entryClass) => settingsOfClass(entryClass).some(({ attribute }) => entry.attributes.has(attribute)))
    .map(({ name }) => name);
}

function checkClasses(entry: ConfigEntry, shape: Shape, place: Place, schema: Schema): void {
  const fault = (reason: string, code: number): ConfigError =>
    new ConfigError(reason, { ...place, attribute: 'objectClass' }, code);
  const unknown = textsOf(entry, 'objectClass').find((name) => !schema.objectClass(name));
  if (unknown !== undefined)
    throw fault(`"${unknown}" is no known class; write ${shape.structural.name}`, Code.invalidAttributeSyntax);
  const [missing] = missingClasses(entry, shape);
  if (missing) throw fault(`the entry's settings need ${missing}; add it`, Code.objectClassViolation);
}

/** Fills a new entry with the attributes of an add request. */
export function withAttributes(
  blank: ConfigEntry,
  attributes: readonly Attribute[],
  shape: Shape,
  dn: string,
  context: EditContext,
): ConfigEntry {
  const place = { dn, origin: context.origin };
  const given = new Map<AttributeInfo, Buffer[]>();
  for (const { name, values } of attributes) {
    const info = writableAttribute(name, place, context);
    given.set(info, [...(given.get(info) ?? []), ...values]);
  }
  const lists: Record<string, readonly ConfigValue[]> = {};
  for (const [info, values] of given) {
    if (info.name !== blank.naming) {
      lists[info.name] = new ValueEditor(inShape(info, shape), context.schema, place, false).apply([], {
        operation: 'replace',
        values,
      });
    } else if (
      values.some((value) => splitIndex(value.toString().trim()).name.toLowerCase() !== blank.name.toLowerCase())
    ) {
      const reason = `differs from the entry's name; write ${blank.name}`;
      throw new ConfigError(reason, { ...place, attribute: info.name }, Code.namingViolation);
    }
  }
  const entry = withValues(blank, lists);
  checkClasses(entry, shape, place, context.schema);
  const { name } = shape.structural;
  const classes = entry.attributes.get('objectClass') ?? [];
  // slapd finds a database's targets through this class, and it cannot be added later.
  const lacks = classes.length > 0 && !classes.some(({ text }) => namesClass(text, shape.structural));
  return lacks ? withValues(entry, { objectClass: [...classes, { text: name }] }) : entry;
}

/** The entry after a modify request: the same object if that changes nothing. */
export function withModifications(path: Path, changes: readonly Modification[], context: EditContext): ConfigEntry {
  const place = { dn: path.dn, origin: context.origin };
  const shape = shapeAt(path, context.catalog);
  let { entry } = path;
  let restarts = false;
  for (const change of changes) {
    const info = writableAttribute(change.name, place, context);
    const editor = new ValueEditor(inShape(info, shape), context.schema, place, context.permissive ?? false);
    const names = info.name === entry.naming;
    const present = names ? [{ text: path.numberedName }] : (entry.attributes.get(info.name) ?? []);
    const values = editor.apply(present, change);
    if (info.setting?.restarts && values.length > 0) restarts = true;
    if (!names && info.name !== 'objectClass') entry = withValues(entry, { [info.name]: values });
    else if (!editor.same(present, values)) {
      const [reason, code] = names
        ? ['names the entry; rename the entry instead', Code.notAllowedOnRdn]
        : ['cannot be changed; delete the entry and add a new one', Code.unwillingToPerform];
      throw new ConfigError(reason, { ...place, attribute: info.name }, code);
    }
  }
  if (!restarts && changedAttributes(path.entry, entry).length === 0) return path.entry;
  // A client cannot change objectClass, so a class that a new setting needs is added for it.
  const needed = missingClasses(entry, shape).map((text) => ({ text }));
  return withValues(entry, { objectClass: [...entry.attributes.get('objectClass')!, ...needed] });
}
