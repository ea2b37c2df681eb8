import type { Resource } from '../../config/compile/build.ts';
import type { Dn, Scope } from '../../ldap/dn.ts';
import type { Attribute, Entry, NamedEntry } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter.ts';
import type { Schema } from '../../schema/model.ts';

/** The object classes that change how operations treat an entry. */
const SPECIAL_ROLES = ['alias', 'referral', 'subentry', 'glue'] as const;
export type Role = 'plain' | (typeof SPECIAL_ROLES)[number];

/** It has each description once, in the schema's spelling. A storage may decode them only when they are asked for. */
export interface StoredEntry extends NamedEntry {
  readonly role: Role;
}

export function storedEntry(dn: Dn, attributes: readonly Attribute[], schema: Schema): StoredEntry {
  let role: Role = 'plain';
  for (const value of attributes.find(({ name }) => name === 'objectClass')?.values ?? []) {
    for (const { name } of schema.objectClass(value.toString())?.lineage ?? []) {
      role = SPECIAL_ROLES.find((special) => special === name) ?? role;
    }
  }
  return { dn, role, attributes };
}

export type StorageStep =
  | { readonly kind: 'put'; readonly entry: StoredEntry }
  | { readonly kind: 'remove'; readonly dn: Dn }
  /** Takes the whole subtree along. A `put` of the entry under its new name follows. */
  | { readonly kind: 'move'; readonly from: Dn; readonly to: Dn };

/** Entries by name: those of a storage, or of a draft on top of one. */
export interface Tree {
  get(dn: Dn): StoredEntry | undefined;
  childCount(dn: Dn): number;
}

export interface Query {
  readonly base: Dn;
  readonly scope: Scope;
  readonly filter: Filter;
  readonly schema: Schema;
  /** Entries in these roles are wanted whether or not they match. */
  readonly roles: readonly Role[];
}

/** Where a local database keeps its entries. No read holds a transaction or a file beyond the call. */
export interface Storage extends Tree, Resource {
  /** Makes what other processes have written visible, and returns a number that any write changes. */
  refresh(): number;
  /**
   * The entries in scope that may match. `undefined` stands for work that found nothing, so that the caller can
   * pause at any step, for as long as it likes.
   */
  scan(query: Query): Iterable<StoredEntry | undefined>;
  /** Whether `scan` would have to look at more than this many entries. */
  exceeds(query: Query, limit: number): boolean;
  /** Every entry, each after its parent. */
  dump(): Iterable<StoredEntry>;
  /** The greatest CSN of any commit. Empty where none is recorded. */
  lastCsn(): string;
  /** Runs one writer of this process at a time, or one of any process if `acrossProcesses` says so when its turn comes. */
  exclusively<T>(write: () => Promise<T>, acrossProcesses?: () => boolean): Promise<T>;
  /** Stores all of the changes or none. False, with none stored, if another process has written since `version`. */
  commit(changes: readonly StorageStep[], lastCsn: string, version: number): Promise<boolean>;
}

export function plainEntry({ dn, attributes }: NamedEntry): Entry {
  return { dn: dn.text, attributes };
}
