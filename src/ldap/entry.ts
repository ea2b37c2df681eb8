import { type BerReader, Tag } from './ber-reader.ts';
import type { BerWriter } from './ber-writer.ts';
import type { Dn } from './dn.ts';
import { Code, LdapError } from './result.ts';

export interface Attribute {
  /** The type with any options: `cn;lang-ja`. */
  readonly name: string;
  readonly values: readonly Buffer[];
}

export interface Entry {
  readonly dn: string;
  readonly attributes: readonly Attribute[];
}

/** An entry whose name has been parsed. */
export interface NamedEntry {
  readonly dn: Dn;
  readonly attributes: readonly Attribute[];
}

/** Wider than RFC 4512 by what real directories use: `_` in names, and Active Directory's `;range=0-*`. */
const DESCRIPTION = /^[A-Za-z0-9][\w.-]*(?:;[\w=*.-]+){0,99}$/;

export function isAttributeDescription(text: string): boolean {
  return DESCRIPTION.test(text);
}

/** Reads an attribute description from a request. It is checked here so that it can be printed anywhere as it is. */
export function readDescription(reader: BerReader, tag: number = Tag.octets): string {
  const text = reader.text(tag);
  if (isAttributeDescription(text)) return text;
  throw new LdapError(Code.undefinedAttributeType, 'an attribute description contains inappropriate characters');
}

/** The type of an attribute description, without its options. */
export function typeOf(description: string): string {
  const semicolon = description.indexOf(';');
  return semicolon < 0 ? description : description.slice(0, semicolon);
}

export function textAttribute(name: string, ...values: readonly string[]): Attribute {
  return { name, values: values.map((value) => Buffer.from(value)) };
}

/** The values stored under exactly this description, ignoring case. Aliases and subtypes take a schema. */
export function textValues(entry: Entry, name: string): string[] {
  const wanted = name.toLowerCase();
  return entry.attributes
    .filter((attribute) => attribute.name.toLowerCase() === wanted)
    .flatMap((attribute) => attribute.values.map(String));
}

export function readAttribute(reader: BerReader): Attribute {
  const end = reader.enter(Tag.sequence);
  const attribute = { name: readDescription(reader), values: reader.list(Tag.set, () => reader.octets()) };
  reader.leave(end);
  return attribute;
}

export function writeAttribute(writer: BerWriter, { name, values }: Attribute): void {
  const mark = writer.begin(Tag.sequence);
  writer.text(name);
  const set = writer.begin(Tag.set);
  for (const value of values) writer.octets(value);
  writer.end(set);
  writer.end(mark);
}

/** Reads a search result entry or an add request, which differ only in `tag`. The values are views. */
export function readEntry(reader: BerReader, tag: number): Entry {
  const end = reader.enter(tag);
  const entry = { dn: reader.name(), attributes: reader.list(Tag.sequence, readAttribute) };
  reader.leave(end);
  return entry;
}

export function writeEntry(writer: BerWriter, entry: Entry, tag: number): void {
  const mark = writer.begin(tag);
  writer.text(entry.dn);
  writer.list(Tag.sequence, entry.attributes, writeAttribute);
  writer.end(mark);
}
