import { type Filter, type FilterItem, mapFilter } from '../../ldap/filter.ts';
import { spellDescription } from '../description.ts';
import type { MatchingRule, Schema, SubstringPosition } from '../model.ts';
import { holdsClasses, ruleOf } from './value-tests.ts';

function normalized(value: Buffer, rule: MatchingRule | undefined, schema: Schema, at?: SubstringPosition): Buffer {
  const key = at ? rule?.normalizePiece(value, at, schema) : rule?.normalize(value, schema);
  return key ? Buffer.from(key, rule!.encoding) : value;
}

function normalizeItem(item: FilterItem, schema: Schema): FilterItem {
  const type = item.attribute === undefined ? undefined : schema.attribute(item.attribute);
  if (!type || item.attribute === undefined) return item;
  const attribute = spellDescription(item.attribute, schema);
  switch (item.kind) {
    case 'present':
      return { kind: 'present', attribute };
    case 'substrings':
      return {
        kind: 'substrings',
        attribute,
        initial: item.initial && normalized(item.initial, type.substrings, schema, 'initial'),
        any: item.any.map((piece) => normalized(piece, type.substrings, schema, 'any')),
        final: item.final && normalized(item.final, type.substrings, schema, 'final'),
      };
    case 'extensible': {
      const rule = item.rule === undefined ? type.equality : schema.matchingRule(item.rule);
      return { ...item, attribute, value: normalized(item.value, rule, schema) };
    }
    default: {
      if (!holdsClasses(type)) return { ...item, attribute, value: normalized(item.value, ruleOf(item, type), schema) };
      const objectClass = schema.objectClass(item.value.toString());
      return { ...item, attribute, value: objectClass ? Buffer.from(objectClass.name) : item.value };
    }
  }
}

/** The filter as slapd prints it: names in the schema's spelling, values normalized. What is unknown stays. */
export function normalizeFilter(filter: Filter, schema: Schema): Filter {
  return mapFilter(filter, (item) => normalizeItem(item, schema));
}
