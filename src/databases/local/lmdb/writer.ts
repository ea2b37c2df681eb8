import { type Dn, type DnKey, parentDn } from '../../../ldap/dn.ts';
import { type Attribute, typeOf } from '../../../ldap/entry.ts';
import type { Schema } from '../../../schema/model.ts';
import { rdnOf } from '../names.ts';
import type { StorageStep, StoredEntry } from '../storage.ts';
import { type IndexCatalog, ROLE_INDEX } from './catalog.ts';
import { NOTHING, reindex } from './postings.ts';
import { type EntryRecord, readRecord, writeRecord } from './record.ts';
import { nameKey, type Size, type Tables, TOP } from './tables.ts';

/** Applies changes inside one write transaction. */
export class Writer {
  readonly #tables: Tables;
  readonly #catalog: IndexCatalog;
  readonly #schema: Schema;
  /** For each parent's name, its id and those of its ancestors, nearest first. */
  readonly #lineages = new Map<DnKey, readonly number[]>();
  readonly #sizes = new Map<number, Size>();
  #lastId: number;

  constructor(tables: Tables, catalog: IndexCatalog, schema: Schema) {
    this.#tables = tables;
    this.#catalog = catalog;
    this.#schema = schema;
    this.#lastId = tables.counters.get('lastId') ?? TOP;
  }

  apply(changes: readonly StorageStep[]): void {
    for (const change of changes) {
      if (change.kind === 'put') this.#put(change.entry);
      else if (change.kind === 'remove') this.#remove(change.dn);
      else this.#move(change.from, change.to);
    }
    const { sizes, counters } = this.#tables;
    for (const [id, size] of this.#sizes) {
      if (size[0] > 0) sizes.putSync(id, size);
      else sizes.removeSync(id);
    }
    counters.putSync('lastId', this.#lastId);
  }

  #put({ dn, role, attributes }: StoredEntry): void {
    const above = this.#lineage(parentDn(dn));
    const rdn = rdnOf(dn);
    const existing = this.#tables.names.get(nameKey(above[0]!, rdn.key));
    const id = existing ?? this.#link(++this.#lastId, rdn, above);
    const old = existing === undefined ? undefined : readRecord(this.#tables, id);
    this.#learn(attributes);
    this.#index(id, old, { role, attributes });
    writeRecord(this.#tables, id, { role, parent: above[0]!, rdn }, attributes);
  }

  #remove(dn: Dn): void {
    const id = this.#unlink(dn);
    this.#index(id, readRecord(this.#tables, id), undefined);
    this.#tables.records.removeSync(id);
    this.#prune(parentDn(dn));
  }

  #move(from: Dn, to: Dn): void {
    this.#link(this.#unlink(from), rdnOf(to), this.#lineage(parentDn(to)));
    this.#prune(parentDn(from));
  }

  /** A vacant record goes with its last child. */
  #prune(dn: Dn): void {
    const id = this.#lineage(dn)[0]!;
    if (this.#size(id)[0] === 0 && readRecord(this.#tables, id)?.role === 'vacant') this.#remove(dn);
  }

  /** Makes vacant records for the names that are missing. */
  #lineage(dn: Dn): readonly number[] {
    let lineage = dn.key === '' ? [TOP] : this.#lineages.get(dn.key);
    if (lineage) return lineage;
    const above = this.#lineage(parentDn(dn));
    const rdn = rdnOf(dn);
    let id = this.#tables.names.get(nameKey(above[0]!, rdn.key));
    if (id === undefined) {
      id = this.#link(++this.#lastId, rdn, above);
      writeRecord(this.#tables, id, { role: 'vacant', parent: above[0]!, rdn }, []);
    }
    this.#lineages.set(dn.key, (lineage = [id, ...above]));
    return lineage;
  }

  #link(id: number, rdn: Dn, above: readonly number[]): number {
    this.#tables.names.putSync(nameKey(above[0]!, rdn.key), id);
    this.#count(id, above, 1);
    for (const ava of rdn.text.split('+')) this.#catalog.learn('naming', ava.slice(0, ava.indexOf('=')), this.#schema);
    return id;
  }

  #unlink(dn: Dn): number {
    const [id, ...above] = this.#lineage(dn) as [number, ...number[]];
    this.#tables.names.removeSync(nameKey(above[0]!, rdnOf(dn).key));
    this.#count(id, above, -1);
    this.#lineages.clear();
    return id;
  }

  #count(id: number, above: readonly number[], sign: 1 | -1): void {
    const descendants = (this.#sizes.get(id) ?? this.#tables.sizes.get(id))?.[1] ?? 0;
    this.#size(above[0]!)[0] += sign;
    for (const ancestor of above) this.#size(ancestor)[1] += sign * (1 + descendants);
  }

  #size(id: number): Size {
    let size = this.#sizes.get(id);
    if (!size) this.#sizes.set(id, (size = this.#tables.sizes.get(id) ?? [0, 0]));
    return size;
  }

  #learn(attributes: readonly Attribute[]): void {
    for (const { name, values } of attributes) {
      this.#catalog.learn('attribute', typeOf(name), this.#schema);
      if (name === 'objectClass') for (const value of values) this.#catalog.learn('class', String(value), this.#schema);
    }
  }

  #index(id: number, old: Content | undefined, now: Content | undefined): void {
    const { postings } = this.#tables;
    if (old && isSpecial(old)) postings.removeSync([ROLE_INDEX, old.role, id]);
    if (now && isSpecial(now)) postings.putSync([ROLE_INDEX, now.role, id], NOTHING);
    for (const index of this.#catalog.indexes) {
      reindex(this.#tables, index, id, old?.attributes ?? [], now?.attributes ?? [], this.#schema);
    }
  }
}

type Content = Pick<EntryRecord, 'role' | 'attributes'>;

function isSpecial({ role }: Content): boolean {
  return role !== 'plain' && role !== 'vacant';
}
