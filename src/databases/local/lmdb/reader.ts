import { childDn, type Dn, EMPTY_DN } from '../../../ldap/dn.ts';
import { BoundedMap } from '../../../util/bounded-map.ts';
import type { Role, StoredEntry, Tree } from '../storage.ts';
import { IndexCatalog, ROLE_INDEX } from './catalog.ts';
import { readPostings } from './postings.ts';
import { type EntryRecord, type HeldTransaction, NamedRecord, readRecord } from './record.ts';
import { nameKey, type Size, type Tables, TOP } from './tables.ts';

const MOST_REMEMBERED = 10_000;
const LARGE_BYTES = 8 << 10;
const MOST_LARGE_BYTES = 8 << 20;
const LEAF: Size = [0, 0];

/** Where a search starts, and how much lies below. */
export interface Base {
  readonly key: string;
  readonly id: number;
  readonly size: Size;
}

/** Reads one version of the data. It remembers the names of parents, so it must not be used on another version. */
export class Reader implements Tree {
  readonly tables: Tables;
  readonly version: number;
  readonly #parentIds = new BoundedMap<string, number>(MOST_REMEMBERED);
  readonly #parentNames = new BoundedMap<number, Dn>(MOST_REMEMBERED);
  readonly #roles: Partial<Record<Role, boolean>> = {};
  readonly #snapshot: HeldTransaction | undefined;
  /** A group of thousands is read at every login, and is costly to decode. */
  readonly #large = new Map<number, EntryRecord>();
  #largeBytes = 0;
  #lastFound: StoredEntry | undefined;
  #lastBase: Base | undefined;
  #catalog: IndexCatalog | undefined;

  constructor(tables: Tables, version: number, snapshot?: HeldTransaction) {
    this.#snapshot = snapshot;
    this.tables = tables;
    this.version = version;
  }

  get catalog(): IndexCatalog {
    return (this.#catalog ??= new IndexCatalog(this.tables));
  }

  get(dn: Dn): StoredEntry | undefined {
    // Most searches have the base that the last one had.
    if (this.#lastFound?.dn.key === dn.key) return this.#lastFound;
    const id = this.idOf(dn.key);
    return id === undefined ? undefined : (this.#lastFound = this.entryAt(id));
  }

  baseAt({ key }: Dn): Base | undefined {
    if (this.#lastBase?.key === key) return this.#lastBase;
    const id = this.idOf(key);
    return id === undefined ? undefined : (this.#lastBase = { key, id, size: this.sizeOf(id) });
  }

  childCount(dn: Dn): number {
    const id = this.idOf(dn.key);
    return id === undefined ? 0 : this.sizeOf(id)[0];
  }

  /** Whether any entry has this special role. Most databases have none, and their searches need not look. */
  hasRole(role: Role): boolean {
    return (this.#roles[role] ??= readPostings(this.tables, ROLE_INDEX, role, TOP, 1).length > 0);
  }

  idOf(key: string): number | undefined {
    if (key === '') return TOP;
    const comma = key.indexOf(',');
    const parent = comma < 0 ? TOP : this.#parentId(key.slice(comma + 1));
    return parent === undefined
      ? undefined
      : this.tables.names.get(nameKey(parent, comma < 0 ? key : key.slice(0, comma)));
  }

  sizeOf(id: number): Size {
    return this.tables.sizes.get(id) ?? LEAF;
  }

  entryAt(id: number): StoredEntry | undefined {
    const record = this.#large.get(id) ?? readRecord(this.tables, id);
    if (record && record.size >= LARGE_BYTES && !this.#large.has(id)) this.#keepLarge(id, record);
    return record && this.named(record);
  }

  named(record: EntryRecord): StoredEntry | undefined {
    if (record.role === 'vacant') return undefined;
    return new NamedRecord(childDn(record.rdn, this.#parentName(record.parent)), record.role, record);
  }

  #parentId(key: string): number | undefined {
    const known = this.#parentIds.get(key);
    if (known !== undefined) return known;
    let id: number | undefined = TOP;
    for (const rdn of key.split(',').reverse()) {
      id = this.tables.names.get(nameKey(id, rdn));
      if (id === undefined) return undefined;
    }
    return this.#parentIds.remember(key, id);
  }

  #keepLarge(id: number, record: EntryRecord): void {
    this.#largeBytes += record.size;
    if (this.#largeBytes > MOST_LARGE_BYTES) {
      this.#large.clear();
      this.#largeBytes = record.size;
    }
    this.#large.set(id, record);
  }

  #parentName(id: number): Dn {
    const known = id === TOP ? EMPTY_DN : this.#parentNames.get(id);
    if (known) return known;
    const { rdn, parent } = readRecord(this.tables, id, this.#snapshot)!;
    return this.#parentNames.remember(id, childDn(rdn, this.#parentName(parent)));
  }
}
