import type { Transaction } from 'lmdb';
import { BerReader, Tag } from '../../../ldap/ber-reader.ts';
import { BerWriter } from '../../../ldap/ber-writer.ts';
import type { Dn, DnKey } from '../../../ldap/dn.ts';
import { type Attribute, writeAttribute } from '../../../ldap/entry.ts';
import type { Role, StoredEntry } from '../storage.ts';
import { readStoredDescription } from './descriptions.ts';
import type { Tables } from './tables.ts';

/** By their number in a record. A vacant record only holds a place: above the suffix, or for a parent yet to be loaded. */
const ROLES = ['vacant', 'plain', 'alias', 'referral', 'subentry', 'glue'] as const;

interface Head {
  readonly role: Role | 'vacant';
  readonly parent: number;
  readonly rdn: Dn;
}

/** The attributes stay in the BER of an LDAP message until somebody asks for them. */
export class EntryRecord implements Head {
  readonly role: Role | 'vacant';
  readonly parent: number;
  readonly rdn: Dn;
  readonly #reader: BerReader;
  #attributes: Attribute[] | undefined;

  constructor(bytes: Buffer) {
    const reader = (this.#reader = new BerReader(bytes));
    this.role = ROLES[reader.integer()]!;
    this.parent = reader.integer();
    const text = reader.text();
    this.rdn = { text, key: (reader.text() || text) as DnKey };
  }

  get size(): number {
    return this.#reader.end;
  }

  get attributes(): readonly Attribute[] {
    return (this.#attributes ??= this.#reader.list(Tag.sequence, readStoredAttribute));
  }
}

function readValue(reader: BerReader): Buffer {
  return reader.octets();
}

function readStoredAttribute(reader: BerReader): Attribute {
  reader.enter(Tag.sequence);
  return { name: readStoredDescription(reader), values: reader.list(Tag.set, readValue) };
}

/** A record with its full name. */
export class NamedRecord implements StoredEntry {
  readonly dn: Dn;
  readonly role: Role;
  readonly #record: EntryRecord;

  constructor(dn: Dn, role: Role, record: EntryRecord) {
    this.dn = dn;
    this.role = role;
    this.#record = record;
  }

  get attributes(): readonly Attribute[] {
    return this.#record.attributes;
  }
}

/** Reads from a transaction that is being held, and not from the latest. */
export interface HeldTransaction {
  readonly transaction: Transaction;
}

/** The library's types leave out the second parameter. */
interface FastReads {
  getBinaryFast(id: number, snapshot?: HeldTransaction): Buffer | undefined;
}

export function readRecord({ records }: Tables, id: number, snapshot?: HeldTransaction): EntryRecord | undefined {
  // The library reuses this buffer, and fakes its length. A copy from Node's pool is cheaper than its own copy.
  const borrowed = (records as FastReads).getBinaryFast(id, snapshot);
  if (!borrowed) return undefined;
  const bytes = Buffer.allocUnsafe(borrowed.length);
  bytes.set(new Uint8Array(borrowed.buffer, borrowed.byteOffset, borrowed.length));
  return new EntryRecord(bytes);
}

export function writeRecord({ records }: Tables, id: number, head: Head, attributes: readonly Attribute[]): void {
  const { role, parent, rdn } = head;
  const writer = new BerWriter(1024);
  writer.integer(ROLES.indexOf(role));
  writer.integer(parent);
  writer.text(rdn.text);
  writer.text(rdn.key === rdn.text ? '' : rdn.key);
  writer.list(Tag.sequence, attributes, writeAttribute);
  records.putSync(id, writer.view());
}
