import type { SubstringsFilter, ValueFilter } from '../../ldap/filter.ts';
import type { AttributeType, MatchingRule, Schema, SubstringPosition } from '../model.ts';
import { splitUid } from '../syntaxes.ts';
import { soundsLike, soundsOf } from './phonetic.ts';
import { CASE_IGNORE, CASE_IGNORE_SUBSTRINGS } from './rules.ts';

export interface ValueTest {
  (value: Buffer): boolean;
  /** The same test, for whoever has the value's key already. */
  byKey?: { readonly rule: MatchingRule; readonly accepts: (key: string) => boolean };
}

const APPROXIMABLE = /^case(?:Ignore|Exact)(?:IA5)?Match$/;

/** The rule that judges an item. A type that only a target knows is taken for text that ignores case. */
export function ruleOf(
  item: ValueFilter | SubstringsFilter,
  type: AttributeType | undefined,
): MatchingRule | undefined {
  if (item.kind === 'substrings') return type ? type.substrings : CASE_IGNORE_SUBSTRINGS;
  if (!type) return CASE_IGNORE;
  return item.kind === 'equal' || item.kind === 'approximate' ? type.equality : type.ordering;
}

function testOfKeys(rule: MatchingRule, schema: Schema, accepts: (key: string) => boolean): ValueTest {
  const test: ValueTest = (value) => {
    const key = rule.normalize(value, schema);
    return key !== undefined && accepts(key);
  };
  test.byKey = { rule, accepts };
  return test;
}

export function keyTest(
  rule: MatchingRule,
  assertion: Buffer,
  schema: Schema,
  matches = rule.matches,
): ValueTest | undefined {
  const asserted = rule.normalize(assertion, schema);
  return asserted === undefined ? undefined : testOfKeys(rule, schema, (key) => matches(key, asserted));
}

export function holdsClasses(type: AttributeType | undefined): boolean {
  return type?.name === 'objectClass' || type?.name === 'structuralObjectClass';
}

/** An entry is also of every class above those that it lists. */
export function classTest(assertion: Buffer, schema: Schema): ValueTest | undefined {
  const wanted = schema.objectClass(assertion.toString());
  return wanted && ((value) => schema.objectClass(value.toString())?.lineage.has(wanted) ?? false);
}

function substringsTest(item: SubstringsFilter, rule: MatchingRule, schema: Schema): ValueTest | undefined {
  const piece = (value: Buffer | undefined, position: SubstringPosition): string | undefined =>
    value ? rule.normalizePiece(value, position, schema) : '';
  const [initial, final] = [piece(item.initial, 'initial'), piece(item.final, 'final')];
  const any = item.any.flatMap((value) => piece(value, 'any') ?? []);
  if (initial === undefined || final === undefined || any.length < item.any.length) return undefined;
  return testOfKeys(rule, schema, (key) => {
    if (!key.startsWith(initial) || !key.endsWith(final)) return false;
    let at = initial.length;
    for (const next of any) {
      const found = key.indexOf(next, at);
      if (found < 0) return false;
      at = found + next.length;
    }
    return at <= key.length - final.length;
  });
}

/** Text matches by its sound, and a name without a unique identifier matches that name with any. */
function approximation(rule: MatchingRule, assertion: Buffer): MatchingRule['matches'] {
  if (rule.name === 'uniqueMemberMatch') {
    return (key, asserted) => key === asserted || splitUid(key)[0] === asserted || key === splitUid(asserted)[0];
  }
  const sounds = APPROXIMABLE.test(rule.name) ? soundsOf(String(assertion)) : [];
  return sounds.length === 0 ? rule.matches : (key) => soundsLike(key, sounds);
}

/** Judges single values against an item. Undefined where the type has no such rule or the assertion is not valid. */
export function valueTest(item: ValueFilter | SubstringsFilter, schema: Schema): ValueTest | undefined {
  const type = schema.attribute(item.attribute);
  const rule = ruleOf(item, type);
  if (!rule) return undefined;
  switch (item.kind) {
    case 'substrings':
      return substringsTest(item, rule, schema);
    case 'greaterOrEqual':
      return keyTest(rule, item.value, schema, (key, asserted) => rule.compare(key, asserted) >= 0);
    case 'lessOrEqual':
      return keyTest(rule, item.value, schema, (key, asserted) => rule.compare(key, asserted) <= 0);
    case 'equal':
    case 'approximate':
      if (holdsClasses(type)) return classTest(item.value, schema) ?? keyTest(rule, item.value, schema);
      return keyTest(rule, item.value, schema, item.kind === 'equal' ? rule.matches : approximation(rule, item.value));
  }
}
