import { type Ava, parseDn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { valueKey } from './attributes.ts';
import type { AttributeType, ObjectClass, Schema } from './model.ts';

function violation(message: string): LdapError {
  return new LdapError(Code.objectClassViolation, message);
}

function classesOf(entry: Entry, schema: Schema): ObjectClass[] {
  const values = entry.attributes.find(({ name }) => schema.attribute(name)?.name === 'objectClass')?.values ?? [];
  if (values.length === 0) throw violation('no objectClass attribute');
  return values.map((value) => {
    const objectClass = schema.objectClass(value.toString());
    if (!objectClass) throw violation(`unrecognized objectClass '${value.toString()}'`);
    return objectClass;
  });
}

function mostSpecific(classes: readonly ObjectClass[]): ObjectClass {
  let chosen: ObjectClass | undefined;
  for (const next of classes) {
    if (next.kind !== 'structural' || chosen?.lineage.has(next)) continue;
    const joint = chosen ? classes.find(({ lineage }) => lineage.has(chosen!) && lineage.has(next)) : next;
    if (!joint) throw violation(`invalid structural object class chain (${chosen!.name}/${next.name})`);
    chosen = joint;
  }
  if (!chosen) throw violation('no structural object class provided');
  return chosen;
}

function typesOf(entry: Entry, schema: Schema): Set<AttributeType> {
  const types = new Set<AttributeType>();
  for (const { name, values } of entry.attributes) {
    const type = schema.attribute(name);
    if (!type) throw new LdapError(Code.undefinedAttributeType, `${name}: attribute type undefined`);
    if (type.singleValue && values.length > 1) {
      throw new LdapError(Code.constraintViolation, `attribute '${name}' cannot have multiple values`);
    }
    if (type.definition.collective) throw violation(`'${name}' can only appear in collectiveAttributeSubentry`);
    types.add(type);
  }
  return types;
}

function checkNamingValue({ type: name, value }: Ava, entry: Entry, schema: Schema): void {
  const fault = (what: string): LdapError => new LdapError(Code.namingViolation, `naming attribute '${name}' ${what}`);
  const type = schema.attribute(name);
  if (!type) throw new LdapError(Code.invalidDnSyntax, `invalid DN: the attribute type ${name} is undefined`);
  if (type.operational) throw fault('is operational');
  if (type.definition.collective) throw fault('is collective');
  if (!type.equality) throw fault('has no equality matching rule');
  const held = entry.attributes.find((each) => !each.name.includes(';') && schema.attribute(each.name) === type);
  if (!held) throw fault('is not present in entry');
  const key = valueKey(type, Buffer.from(value), schema);
  if (held.values.some((each) => valueKey(type, each, schema) === key)) return;
  throw new LdapError(Code.namingViolation, `value of naming attribute '${name}' is not present in entry`);
}

/** Checks that the entry holds the values of its RDN, and that they can name it. */
function checkNaming(entry: Entry, schema: Schema): void {
  const pretty = schema.dn(entry.dn).text;
  for (const ava of parseDn(pretty.split(',', 1)[0]!).flat()) checkNamingValue(ava, entry, schema);
}

function checkClass(objectClass: ObjectClass, classes: readonly ObjectClass[], types: Set<AttributeType>): void {
  const { name, kind, must } = objectClass;
  if (kind === 'abstract' && !classes.some((other) => other.kind !== 'abstract' && other.lineage.has(objectClass))) {
    throw violation(`instantiation of abstract objectClass '${name}' not allowed`);
  }
  for (const type of must) {
    if (!types.has(type)) throw violation(`object class '${name}' requires attribute '${type.name}'`);
  }
}

function checkContentRule(
  structural: ObjectClass,
  classes: readonly ObjectClass[],
  types: Set<AttributeType>,
  schema: Schema,
): void {
  const rule = schema.contentRules.get(structural);
  if (!rule) return;
  const fault = (what: string): LdapError =>
    violation(`content rule '${rule.definition.names[0] ?? structural.name}' ${what}`);
  for (const type of rule.must) if (!types.has(type)) throw fault(`requires attribute '${type.name}'`);
  for (const type of rule.not) if (types.has(type)) throw fault(`precluded attribute '${type.name}'`);
  const stray = classes.find((each) => each.kind === 'auxiliary' && !rule.auxiliaries.has(each));
  if (stray) throw fault(`does not allow class '${stray.name}'`);
}

/**
 * Checks a whole entry against its classes and its name, with slapd's codes and words, and returns its structural
 * class. Values are checked where they come in, by `checkAttribute`. `relax` admits obsolete classes.
 * `admit` may refuse the structural class, at the point where slapd does.
 */
export function checkEntry(
  entry: Entry,
  schema: Schema,
  relax = false,
  admit?: (structural: ObjectClass) => void,
): ObjectClass {
  const types = typesOf(entry, schema);
  const classes = classesOf(entry, schema);
  const structural = mostSpecific(classes);
  admit?.(structural);
  if (structural.name === 'glue') return structural;
  checkNaming(entry, schema);
  const obsolete = relax ? undefined : classes.find(({ definition }) => definition.obsolete);
  if (obsolete) throw violation(`objectClass '${obsolete.name}' is OBSOLETE`);
  checkContentRule(structural, classes, types, schema);
  for (const objectClass of classes) checkClass(objectClass, classes, types);
  if (classes.some(({ name }) => name === 'extensibleObject')) return structural;
  const rule = schema.contentRules.get(structural);
  const allowing = rule ? [...classes, rule] : classes;
  for (const type of types) {
    if (type.operational || allowing.some(({ must, may }) => must.has(type) || may.has(type))) continue;
    throw violation(`attribute '${type.name}' not allowed`);
  }
  return structural;
}
