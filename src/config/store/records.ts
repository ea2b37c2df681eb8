// Between the configuration tree and LDAP entries, as a search, a dump and the files of slapd.d show them.
import { formatRdn, parseDn, type Rdn } from '../../ldap/dn.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
import type { LdifRecord } from '../../ldap/ldif/ldif.ts';
import { ConfigError } from '../error.ts';
import { findAttribute } from '../model/layout.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../model/tree.ts';
import { OPERATIONAL_ATTRIBUTES } from '../settings/fixed-settings.ts';
import { type Catalog, isBinary } from '../settings/setting.ts';
import { draftOf, finishTree, inRecord, originOf, type ParsedEntry } from './parsed-entry.ts';

/** The names of an entry's attributes in slapd's order: its classes, its settings, the operational ones. */
export function attributeOrder({ attributes }: ConfigEntry): string[] {
  const operational: readonly string[] = OPERATIONAL_ATTRIBUTES;
  const settings = [...attributes.keys()].filter((name) => name !== 'objectClass' && !operational.includes(name));
  return ['objectClass', ...settings, ...operational];
}

export function entryOf({ entry, dn, numberedName }: PlacedNode, catalog: Catalog): Entry {
  const attributes: Attribute[] = [];
  for (const name of attributeOrder(entry)) {
    const info = findAttribute(catalog, name);
    const ordered = info?.values === 'ordered';
    const texts = entry.attributes.get(name)?.map(({ text }, i) => (ordered ? `{${i}}${text}` : text)) ?? [];
    const binary = isBinary(info?.setting);
    const values = texts.map((text) => Buffer.from(text, binary ? 'base64' : 'utf8'));
    if (values.length > 0) attributes.push({ name: binary ? `${name};binary` : name, values });
    if (name === 'objectClass') attributes.push(textAttribute(entry.naming, numberedName));
    if (name === 'structuralObjectClass') attributes.push(textAttribute('entryUUID', entry.id));
  }
  return { dn, attributes };
}

/** Every entry, parents first. */
export function dumpTree(tree: ConfigNode, catalog: Catalog): Entry[] {
  const dump = (placed: PlacedNode): Entry[] => [entryOf(placed, catalog), ...placeChildren(placed).flatMap(dump)];
  return dump(placeRoot(tree));
}

const FIXED_NAMES = new Set(['cn=config', 'cn=schema,cn=config']);

function keyOf(rdns: readonly Rdn[]): string {
  return rdns.map(formatRdn).join(',').toLowerCase();
}

/** A parent may be named without the `{n}` that it has in its own record, and the other way round. */
function looseKeyOf(rdns: readonly Rdn[]): string {
  return keyOf(rdns).replace(/\{-?\d+\}/g, '');
}

/** Builds the tree from a dump with full DNs. The entries that every configuration has may be missing. */
export function treeFromRecords(records: readonly LdifRecord[], catalog: Catalog): ConfigNode {
  const named = records.map((record) => ({ record, rdns: inRecord(record, () => parseDn(record.request.dn)) }));
  const exact = new Map<string, ParsedEntry>();
  const loose = new Map<string, ParsedEntry[]>();
  // A child belongs to the nearest record above it that has its parent's name, since names without `{n}` can repeat.
  const orphans: [ParsedEntry, Rdn[], LdifRecord][] = [];
  for (const { record, rdns } of named) {
    const fault = (reason: string): ConfigError => new ConfigError(reason, { origin: originOf(record) });
    if (keyOf(rdns.slice(-1)) !== 'cn=config') throw fault(`"${record.request.dn}" is not below cn=config`);
    const parsed = draftOf(record, rdns[0]!, keyOf(rdns), catalog);
    const repeatable = parsed.index === undefined && !FIXED_NAMES.has(keyOf(rdns));
    if (exact.has(keyOf(rdns)) && !repeatable) throw fault(`"${record.request.dn}" is there twice; remove one`);
    exact.set(keyOf(rdns), parsed);
    const namesakes = loose.get(looseKeyOf(rdns)) ?? [];
    loose.set(looseKeyOf(rdns), namesakes);
    namesakes.push(parsed);
    const parent = exact.get(keyOf(rdns.slice(1)));
    if (parent) parent.children.push(parsed);
    else if (rdns.length > 1) orphans.push([parsed, rdns.slice(1), record]);
  }
  const root = exact.get('cn=config');
  if (!root) throw new ConfigError(`${records[0]?.file ?? 'the LDIF'} has no entry "dn: cn=config"`);
  for (const [parsed, parentName, record] of orphans) {
    const [parent, other] = exact.has(keyOf(parentName))
      ? [exact.get(keyOf(parentName))]
      : (loose.get(looseKeyOf(parentName)) ?? []).filter((one) => one.index === undefined || !isNumbered(parentName));
    const problem = other ? 'could be one of several; write its {n}' : 'is missing';
    if (!parent || other) throw new ConfigError(`the parent entry ${problem}`, placeOf(record));
    parent.children.push(parsed);
  }
  return finishTree(numbered(root));
}

/** As in slapadd, a record without `{n}` comes after its like above it, and before those that follow. */
function numbered(parsed: ParsedEntry): ParsedEntry {
  const highest = new Map<string, number>();
  const children = parsed.children.map((child) => {
    const above = highest.get(child.entry.naming) ?? -1;
    highest.set(child.entry.naming, Math.max(above, child.index ?? above));
    return numbered({ ...child, index: child.index ?? above });
  });
  return { ...parsed, children };
}

function isNumbered(rdns: readonly Rdn[]): boolean {
  return /\{-?\d+\}/.test(formatRdn(rdns[0]!));
}

function placeOf(record: LdifRecord): ConfigError['place'] {
  return { origin: originOf(record), dn: record.request.dn };
}
