import type { Schema } from '../../schema/model.ts';
import { filterContains, isBroad } from './containment.ts';
import { type CacheableSearch, type CachedQuery, isSameSearch } from './query.ts';

/** However many entries are allowed, their values may not take more. */
const MAX_BYTES = 256 * 1024 * 1024;

/** Bounds the work of one look-up, whatever a client has put into the cache. */
const MAX_ALIKE = 256;

function broadKey({ template, audience }: CacheableSearch): string {
  return `${template}\0${audience}`;
}

function filterKey(search: CacheableSearch): string {
  return `${broadKey(search)}\0${search.filterText}`;
}

function exactKey(search: CacheableSearch): string {
  return `${filterKey(search)}\0${search.scope} ${search.dn.key}`;
}

function groupKeys(query: CachedQuery): string[] {
  return query.refinable && isBroad(query.filter) ? [filterKey(query), broadKey(query)] : [filterKey(query)];
}

/** The cached queries, in the order of their last use. */
export class QueryIndex {
  readonly #queries = new Map<string, CachedQuery>();
  /** The latest queries with each filter, and the latest broad ones of each template. */
  readonly #groups = new Map<string, Set<CachedQuery>>();
  #entries = 0;
  #bytes = 0;

  all(): Iterable<CachedQuery> {
    return this.#queries.values();
  }

  /** The queries whose filters contain that of the search, the same search first. */
  *candidates(search: CacheableSearch, schema: Schema): Generator<CachedQuery> {
    const same = this.#queries.get(exactKey(search));
    if (same) yield same;
    for (const query of this.#groups.get(filterKey(search)) ?? []) if (!isSameSearch(query, search)) yield query;
    for (const query of this.#groups.get(broadKey(search)) ?? []) {
      if (query.filterText !== search.filterText && filterContains(query.filter, search.filter, schema)) yield query;
    }
  }

  add(query: CachedQuery): void {
    this.delete(query);
    this.#queries.set(exactKey(query), query);
    this.#entries += query.entries.length;
    this.#bytes += query.bytes;
    for (const key of groupKeys(query)) {
      const group = this.#groups.get(key) ?? new Set();
      this.#groups.set(key, group.add(query));
      if (group.size > MAX_ALIKE) group.delete(group.values().next().value!);
    }
  }

  touch(query: CachedQuery): void {
    const key = exactKey(query);
    if (this.#queries.delete(key)) this.#queries.set(key, query);
  }

  /** Removes what is held for exactly this search. */
  delete(search: CacheableSearch): void {
    const query = this.#queries.get(exactKey(search));
    if (!query) return;
    this.#queries.delete(exactKey(query));
    this.#entries -= query.entries.length;
    this.#bytes -= query.bytes;
    for (const key of groupKeys(query)) {
      const group = this.#groups.get(key);
      if (group?.delete(query) && group.size === 0) this.#groups.delete(key);
    }
  }

  /** Removes the queries that were used longest ago, until the rest fit. */
  trim(maxQueries: number, maxEntries: number): void {
    for (const query of this.#queries.values()) {
      if (this.#queries.size <= maxQueries && this.#entries <= maxEntries && this.#bytes <= MAX_BYTES) return;
      this.delete(query);
    }
  }
}
