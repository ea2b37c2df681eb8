import { BerError, type BerReader, Tag } from './ber-reader.ts';
import type { BerWriter } from './ber-writer.ts';
import { readDescription } from './entry.ts';
import { type ExtensibleFilter, type Filter, filterTooDeep, MAX_FILTER_DEPTH } from './filter.ts';
import type { SubstringsFilter, ValueFilter } from './filter.ts';
import { Code, LdapError } from './result.ts';

const TAGS = {
  and: 0xa0,
  or: 0xa1,
  not: 0xa2,
  equal: 0xa3,
  substrings: 0xa4,
  greaterOrEqual: 0xa5,
  lessOrEqual: 0xa6,
  present: 0x87,
  approximate: 0xa8,
  extensible: 0xa9,
} as const;
const Substring = { initial: 0x80, any: 0x81, final: 0x82 } as const;
const Extensible = { rule: 0x81, attribute: 0x82, value: 0x83, dnAttributes: 0x84 } as const;

/** Filters are printed and read again by rewrite rules, so a name must not be able to change what the text means. */
function readName(reader: BerReader, tag?: number): string {
  const name = readDescription(reader, tag);
  if (!/[=*]/.test(name) && !(tag === Extensible.rule && name.toLowerCase() === 'dn')) return name;
  throw new LdapError(Code.protocolError, `"${name}" cannot stand in a filter`);
}

function readValueFilter(reader: BerReader, kind: ValueFilter['kind']): Filter {
  const end = reader.enter(TAGS[kind]);
  const filter = { kind, attribute: readName(reader), value: reader.octets() };
  reader.leave(end);
  return filter;
}

function readSubstrings(reader: BerReader): SubstringsFilter {
  const end = reader.enter(TAGS.substrings);
  const attribute = readName(reader);
  const partsEnd = reader.enter(Tag.sequence);
  const initial = reader.peek(partsEnd) === Substring.initial ? reader.octets(Substring.initial) : undefined;
  const any: Buffer[] = [];
  while (reader.peek(partsEnd) === Substring.any) any.push(reader.octets(Substring.any));
  const final = reader.peek(partsEnd) === Substring.final ? reader.octets(Substring.final) : undefined;
  const parts = [initial, ...any, final].filter((part) => part !== undefined);
  if (reader.at !== partsEnd || parts.length === 0 || parts.some((part) => part.length === 0)) {
    throw new LdapError(Code.protocolError, 'a substrings filter has parts that are empty or out of order');
  }
  reader.leave(end);
  return { kind: 'substrings', attribute, initial, any, final };
}

function readExtensible(reader: BerReader): ExtensibleFilter {
  const end = reader.enter(TAGS.extensible);
  const optional = (tag: number): string | undefined => (reader.peek(end) === tag ? readName(reader, tag) : undefined);
  const rule = optional(Extensible.rule);
  const attribute = optional(Extensible.attribute);
  const value = reader.octets(Extensible.value);
  const dnAttributes = reader.peek(end) === Extensible.dnAttributes && reader.boolean(Extensible.dnAttributes);
  reader.leave(end);
  if (rule === undefined && attribute === undefined) {
    throw new LdapError(Code.protocolError, 'an extensible filter needs an attribute or a matching rule');
  }
  return { kind: 'extensible', attribute, rule, value, dnAttributes };
}

export function readFilter(reader: BerReader, depth = 1): Filter {
  if (depth > MAX_FILTER_DEPTH) throw filterTooDeep();
  const tag = reader.peek();
  switch (tag) {
    case TAGS.and:
    case TAGS.or:
      return { kind: tag === TAGS.and ? 'and' : 'or', filters: reader.list(tag, () => readFilter(reader, depth + 1)) };
    case TAGS.not: {
      const end = reader.enter(tag);
      const filter = readFilter(reader, depth + 1);
      reader.leave(end);
      return { kind: 'not', filter };
    }
    case TAGS.equal:
      return readValueFilter(reader, 'equal');
    case TAGS.greaterOrEqual:
      return readValueFilter(reader, 'greaterOrEqual');
    case TAGS.lessOrEqual:
      return readValueFilter(reader, 'lessOrEqual');
    case TAGS.approximate:
      return readValueFilter(reader, 'approximate');
    case TAGS.substrings:
      return readSubstrings(reader);
    case TAGS.present:
      return { kind: 'present', attribute: readName(reader, tag) };
    case TAGS.extensible:
      return readExtensible(reader);
    default:
      throw new BerError('expected a filter');
  }
}

export function writeFilter(writer: BerWriter, filter: Filter): void {
  if (filter.kind === 'present') return writer.text(filter.attribute, TAGS.present);
  const mark = writer.begin(TAGS[filter.kind]);
  switch (filter.kind) {
    case 'and':
    case 'or':
      for (const part of filter.filters) writeFilter(writer, part);
      break;
    case 'not':
      writeFilter(writer, filter.filter);
      break;
    case 'substrings': {
      writer.text(filter.attribute);
      const parts = writer.begin(Tag.sequence);
      if (filter.initial) writer.octets(filter.initial, Substring.initial);
      for (const part of filter.any) writer.octets(part, Substring.any);
      if (filter.final) writer.octets(filter.final, Substring.final);
      writer.end(parts);
      break;
    }
    case 'extensible':
      if (filter.rule !== undefined) writer.text(filter.rule, Extensible.rule);
      if (filter.attribute !== undefined) writer.text(filter.attribute, Extensible.attribute);
      writer.octets(filter.value, Extensible.value);
      if (filter.dnAttributes) writer.boolean(true, Extensible.dnAttributes);
      break;
    default:
      writer.text(filter.attribute);
      writer.octets(filter.value);
  }
  writer.end(mark);
}
