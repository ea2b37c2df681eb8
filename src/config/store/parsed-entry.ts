// An LDIF record on its way to becoming an entry of the tree.
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Rdn } from '../../ldap/dn.ts';
import type { Attribute } from '../../ldap/entry.ts';
import { LdifError, type LdifRecord } from '../../ldap/ldif/ldif.ts';
import { decodeBytes } from '../../ldap/text-file.ts';
import { ConfigError, locate, type Origin } from '../error.ts';
import { type AttributeInfo, completeTree, findAttribute, isOneWord } from '../model/layout.ts';
import type { ConfigEntry, ConfigNode, ConfigValue } from '../model/tree.ts';
import { type Catalog, isBinary } from '../settings/setting.ts';
import { withoutStandIns } from './stand-ins.ts';

/** An entry that still carries the `{n}` that it was written with. */
export interface ParsedEntry {
  readonly entry: ConfigEntry;
  readonly index: number | undefined;
  readonly children: ParsedEntry[];
}

/** What a search makes up for each entry, and so turns up in dumps made with ldapsearch. */
const COMPUTED = new Set(['entrydn', 'hassubordinates', 'subschemasubentry']);
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function originOf({ file, line }: LdifRecord): Origin {
  return { file, line };
}

/** Blames the record for what `read` refuses. */
export function inRecord<T>(record: LdifRecord, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw locate(error, { origin: originOf(record) });
  }
}

/** Turns a fault of LDIF into a fault of the configuration, at the same place. */
export function asConfigError(error: unknown): unknown {
  if (!(error instanceof LdifError)) return error;
  return new ConfigError(error.reason, { origin: { file: error.file, line: error.line } });
}

/** Takes apart `{1}meta` and `module{0}`. */
export function splitIndex(value: string): { name: string; index: number | undefined } {
  const match = /^\{(-?\d+)\}/.exec(value) ?? /(?<=.)\{(\d+)\}$/.exec(value);
  return match ? { name: value.replace(match[0], ''), index: Number(match[1]) } : { name: value, index: undefined };
}

/** For an entry that has no entryUUID: the same on every load. */
function derivedId(seed: string): string {
  const hex = createHash('sha256').update(seed).digest('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

function valuesOf({ name, values }: Attribute, info: AttributeInfo | undefined, record: LdifRecord): ConfigValue[] {
  const oneWord = isOneWord(info);
  return values.map((value) => {
    const origin = { file: record.file, line: record.lineOf(value) };
    if (isBinary(info?.setting)) return { text: value.toString('base64'), origin };
    if (info?.setting?.syntax.ldap === 'octets' && !isUtf8(value)) {
      const fix = info.secret ? 'hash the password with slappasswd' : 'keep it in a file and name that instead';
      throw new ConfigError(`cn=config holds only UTF-8 text; ${fix}`, { origin, attribute: name });
    }
    return { text: oneWord ? decodeBytes(value).trimEnd() : decodeBytes(value), origin };
  });
}

/** Sorts by `{n}` and takes it off. A value without one stays after the line above it. */
function inOrder(values: readonly ConfigValue[]): ConfigValue[] {
  let position = -1;
  return values
    .map(({ text, origin }) => {
      const prefix = /^\{(\d+)\}/.exec(text);
      if (prefix) position = Number(prefix[1]);
      return { position, value: { text: text.slice(prefix?.[0].length), origin } };
    })
    .sort((a, b) => a.position - b.position)
    .map(({ value }) => value);
}

/** Attributes that the catalog lacks are kept, so that validation names them. */
function attributesOf(record: LdifRecord, catalog: Catalog): Map<string, ConfigValue[]> {
  if (record.request.kind !== 'add') throw new ConfigError('expected an entry, found a change record');
  const attributes = new Map<string, ConfigValue[]>();
  for (const attribute of record.request.attributes) {
    if (COMPUTED.has(attribute.name.toLowerCase())) continue;
    const info = findAttribute(catalog, attribute.name);
    const name = info?.name ?? attribute.name;
    const values = [...(attributes.get(name) ?? []), ...valuesOf(attribute, info, record)];
    attributes.set(name, info?.values === 'ordered' ? inOrder(values) : values);
  }
  return withoutStandIns(attributes, catalog);
}

function take(attributes: Map<string, ConfigValue[]>, name: string): ConfigValue[] {
  const values = attributes.get(name) ?? [];
  attributes.delete(name);
  return values;
}

/** `seed` tells this record from all others, and gives it an id if it has none. */
export function draftOf(record: LdifRecord, rdn: Rdn, seed: string, catalog: Catalog): ParsedEntry {
  return inRecord(record, () => {
    const [ava, second] = rdn;
    if (!ava || second) throw new ConfigError('an entry of cn=config is named by one attribute');
    const naming = findAttribute(catalog, ava.type)?.name ?? ava.type;
    const { name, index } = splitIndex(ava.value);
    const attributes = attributesOf(record, catalog);
    for (const { text, origin } of take(attributes, naming)) {
      if (splitIndex(text.trim()).name.toLowerCase() === name.toLowerCase()) continue;
      throw new ConfigError(`${naming} is "${text}" but the dn says "${ava.value}"; make them agree`, { origin });
    }
    const [uuid] = take(attributes, 'entryUUID');
    const id = uuid?.text.toLowerCase() ?? derivedId(seed);
    if (!UUID.test(id)) throw new ConfigError('the entryUUID is no UUID; remove the line', { origin: uuid!.origin });
    return { entry: { id, naming, name, attributes, origin: originOf(record) }, index, children: [] };
  });
}

/** Puts siblings in order, closes gaps, and gives a new id to an entry that was copied with the id of another. */
export function finishTree(root: ParsedEntry): ConfigNode {
  const ids = new Set<string>();
  const position = ({ index }: ParsedEntry): number => index ?? Number.MAX_SAFE_INTEGER;
  const overlaysFirst = ({ entry }: ParsedEntry): number => (entry.naming === 'olcOverlay' ? 0 : 1);
  const finish = ({ entry, children }: ParsedEntry): ConfigNode => {
    let { id } = entry;
    while (ids.has(id)) id = derivedId(`${id} ${ids.size}`);
    ids.add(id);
    const ordered = children.toSorted((a, b) => overlaysFirst(a) - overlaysFirst(b) || position(a) - position(b));
    return { entry: id === entry.id ? entry : { ...entry, id }, children: ordered.map(finish) };
  };
  return completeTree(finish(root));
}
