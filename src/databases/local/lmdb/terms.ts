import type { Attribute } from '../../../ldap/entry.ts';
import type { SubstringsFilter } from '../../../ldap/filter.ts';
import { valueKey } from '../../../schema/attributes.ts';
import { isSubtype } from '../../../schema/description.ts';
import { holdsClasses } from '../../../schema/matching/value-tests.ts';
import type { AttributeType, Schema, SubstringPosition } from '../../../schema/model.ts';
import type { IndexSpec } from '../index-setting.ts';
import { keyText, type Term } from './tables.ts';

// An index narrows a search and never decides it: a term may bring entries that do not match, and must miss none.

export const PRESENT: Term = 0;

/** The values that an index on `type` covers: those with options, and those of its subtypes, too. */
export function coveredValues(
  attributes: readonly Attribute[],
  type: AttributeType,
  schema: Schema,
): readonly Buffer[] {
  let covered: readonly Buffer[] = [];
  for (const { name, values } of attributes) {
    if (isSubtype(schema.attribute(name), type)) covered = covered.length === 0 ? values : covered.concat(values);
  }
  return covered;
}

export function equalityTerm(type: AttributeType, value: Buffer, schema: Schema): Term {
  const objectClass = holdsClasses(type) ? schema.objectClass(value.toString()) : undefined;
  return keyText(objectClass?.name ?? valueKey(type, value, schema));
}

/** Each run of three characters, as one number. */
function addTrigrams(terms: Set<Term>, text: string): void {
  for (let at = 2; at < text.length; at++) {
    terms.add((text.charCodeAt(at - 2) * 0x1_0000 + text.charCodeAt(at - 1)) * 0x1_0000 + text.charCodeAt(at));
  }
}

/** The terms that every matching value has. None where the pieces are too short. */
export function substringTerms(type: AttributeType, { initial, any, final }: SubstringsFilter, schema: Schema): Term[] {
  const terms = new Set<Term>();
  const key = (piece: Buffer, position: SubstringPosition): string =>
    type.substrings?.normalizePiece(piece, position, schema) ?? '';
  if (initial) addTrigrams(terms, `^${key(initial, 'initial')}`);
  for (const piece of any) addTrigrams(terms, key(piece, 'any'));
  if (final) addTrigrams(terms, `${key(final, 'final')}$`);
  return [...terms];
}

export function termsOf({ type, kind }: IndexSpec, values: readonly Buffer[], schema: Schema): Set<Term> {
  const terms = new Set<Term>();
  for (const value of values) {
    if (kind === 'pres') return terms.add(PRESENT);
    if (kind === 'sub') addTrigrams(terms, `^${type.substrings?.normalize(value, schema) ?? ''}$`);
    else terms.add(equalityTerm(type, value, schema));
    if (!holdsClasses(type)) continue;
    for (const { name } of schema.objectClass(value.toString())?.lineage ?? []) terms.add(keyText(name));
  }
  return terms;
}
