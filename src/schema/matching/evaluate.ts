import { parseDn } from '../../ldap/dn.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
import type { ExtensibleFilter, Filter, SubstringsFilter, ValueFilter } from '../../ldap/filter.ts';
import { descriptionMatcher } from '../description.ts';
import type { Schema } from '../model.ts';
import { appliesTo } from './rules.ts';
import type { ValueKeys } from './value-keys.ts';
import { classTest, holdsClasses, keyTest, type ValueTest, valueTest } from './value-tests.ts';

/** Whether the client may search on an attribute, or on one value of it. */
export type MayUse = (attribute: string, value?: Buffer) => boolean;

/** True, false, or RFC 4511's Undefined. */
type Truth = boolean | undefined;
export type FilterTest = (entry: Entry, mayUse: MayUse | undefined) => Truth;

const UNDEFINED: FilterTest = () => undefined;

/** Where to look for an attribute. Two are implied by every entry, whether or not it carries them. */
function sourceOf(description: string | undefined, schema: Schema): (entry: Entry) => readonly Attribute[] {
  const name = description && schema.attribute(description)?.name;
  if (name === 'entryDN') return (entry) => [textAttribute(name, entry.dn)];
  if (name === 'subschemaSubentry') return () => [textAttribute(name, 'cn=Subschema')];
  return (entry) => entry.attributes;
}

function anyOf(test: ValueTest, keys: ValueKeys | undefined): (values: readonly Buffer[]) => boolean {
  return keys ? (values) => keys.some(values, test) : (values) => values.some(test);
}

/** `otherwise` is the answer where no value matches. */
function someValue(
  description: string,
  asserted: Buffer | undefined,
  holds: (values: readonly Buffer[]) => boolean,
  otherwise: false | undefined,
  schema: Schema,
): FilterTest {
  const [source, matches] = [sourceOf(description, schema), descriptionMatcher(description, schema)];
  const known = schema.attribute(description) !== undefined;
  return (entry, mayUse) => {
    if (mayUse && !mayUse(description, asserted)) return undefined;
    let truth = otherwise;
    for (const { name, values } of source(entry)) {
      if (!matches(name)) continue;
      if (mayUse && name !== description && !mayUse(name, asserted)) truth = undefined;
      else if (holds(values)) return true;
      else if (!known) truth = false;
    }
    return truth;
  };
}

/** A type or class that the schema lacks is Undefined, as in slapd, except for an entry (a target's) that has it. */
function compileItem(item: ValueFilter | SubstringsFilter, schema: Schema, keys?: ValueKeys): FilterTest {
  const test = valueTest(item, schema);
  if (!test) return UNDEFINED;
  const type = schema.attribute(item.attribute);
  const asserted = item.kind === 'substrings' ? undefined : item.value;
  const known = holdsClasses(type) ? schema.objectClass(String(asserted)) : type;
  return someValue(item.attribute, asserted, anyOf(test, keys), known && false, schema);
}

function namingAttributes(entry: Entry, schema: Schema): Attribute[] {
  const avas = parseDn(schema.prettyDn(entry.dn) ?? '').flat();
  return avas.map(({ type, value }) => textAttribute(type, value));
}

function compileExtensible(
  { attribute, rule: ruleName, value, dnAttributes }: ExtensibleFilter,
  schema: Schema,
  keys?: ValueKeys,
): FilterTest {
  const type = attribute === undefined ? undefined : schema.attribute(attribute);
  const rule = ruleName === undefined ? type?.equality : schema.matchingRule(ruleName);
  if (!rule || rule.usage === 'substrings' || (type && !appliesTo(rule, type))) return UNDEFINED;
  const ofClass = holdsClasses(type) && rule === type?.equality && classTest(value, schema);
  const test = ofClass || keyTest(rule, value, schema);
  if (!test) return UNDEFINED;
  const [source, holds] = [sourceOf(attribute, schema), anyOf(test, keys)];
  if (attribute === undefined) {
    return (entry, mayUse) =>
      [...entry.attributes, ...(dnAttributes ? namingAttributes(entry, schema) : [])].some(({ name, values }) => {
        const held = schema.attribute(name);
        return held && appliesTo(rule, held) && (!mayUse || mayUse(name, value)) && holds(values);
      });
  }
  const inEntry = someValue(attribute, value, holds, type && false, schema);
  if (!dnAttributes) return inEntry;
  return (entry, mayUse) =>
    inEntry({ dn: entry.dn, attributes: [...source(entry), ...namingAttributes(entry, schema)] }, mayUse);
}

/** `decisive` is the answer of one part that settles the whole: false for and, true for or. */
function combine(parts: readonly FilterTest[], decisive: boolean): FilterTest {
  return (entry, mayUse) => {
    let truth: Truth = !decisive;
    for (const part of parts) {
      const answer = part(entry, mayUse);
      if (answer === decisive) return decisive;
      if (answer === undefined) truth = undefined;
    }
    return truth;
  };
}

/** For a hot path whose filters are short-lived, where `evaluate`'s weak map would burden the collector. */
export function compileFilter(filter: Filter, schema: Schema, keys?: ValueKeys): FilterTest {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const parts = filter.filters.map((part) => compileFilter(part, schema, keys));
      return combine(parts, filter.kind === 'or');
    }
    case 'not': {
      const inner = compileFilter(filter.filter, schema, keys);
      return (entry, mayUse) => {
        const truth = inner(entry, mayUse);
        return truth === undefined ? undefined : !truth;
      };
    }
    case 'present':
      return someValue(filter.attribute, undefined, () => true, schema.attribute(filter.attribute) && false, schema);
    case 'extensible':
      return compileExtensible(filter, schema, keys);
    default:
      return compileItem(filter, schema, keys);
  }
}

/** A search tries one filter on many entries, so its assertions are normalized once. */
const compiled = new WeakMap<Filter, { readonly schema: Schema; readonly test: FilterTest }>();

/** An item on an attribute that `mayUse` denies is Undefined, so neither it nor its negation reveals anything. */
export function evaluate(filter: Filter, entry: Entry, schema: Schema, mayUse?: MayUse): Truth {
  let known = compiled.get(filter);
  if (known?.schema !== schema) compiled.set(filter, (known = { schema, test: compileFilter(filter, schema) }));
  return known.test(entry, mayUse);
}
