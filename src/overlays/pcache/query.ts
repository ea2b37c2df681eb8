import { type Dn, isInScope, isWithin } from '../../ldap/dn.ts';
import type { Attribute, Entry } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter.ts';
import { splitName } from '../../rewrite/values.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import type { Schema } from '../../schema/model.ts';
import { type Area, areaContains } from './containment.ts';

/** A search, as the cache compares them. */
export interface CacheableSearch extends Area {
  /** The key of its template. */
  readonly template: string;
  /** Who asked, and all else that decides what a target shows. Answers never pass from one audience to another. */
  readonly audience: string;
  /** Normalized. */
  readonly filter: Filter;
  readonly filterText: string;
  readonly sizeLimit: number;
}

export interface Answer {
  readonly entries: readonly Entry[];
  readonly references: readonly (readonly string[])[];
  /** Whether a size limit cut it short. */
  readonly limited: boolean;
}

/** A search with what it found. */
export interface CachedQuery extends CacheableSearch, Answer {
  /** By the monotonic clock. */
  readonly storedAt: number;
  readonly bytes: number;
  /** Whether our schema agrees that its entries match its filter, so that they can be filtered again. */
  readonly refinable: boolean;
  /** Set once a write that may or may not have been done touches it. */
  doubted: boolean;
}

export function isSameSearch(a: CacheableSearch, b: CacheableSearch): boolean {
  return a.filterText === b.filterText && a.dn.key === b.dn.key && a.scope === b.scope;
}

/** What a query says to a search whose filter it contains. Undefined where the target might say something else. */
export function answerFrom(query: CachedQuery, search: CacheableSearch, schema: Schema): Answer | undefined {
  if (isSameSearch(query, search)) return !query.limited || query.sizeLimit === search.sizeLimit ? query : undefined;
  const sameFilter = query.filterText === search.filterText;
  const sameBase = query.dn.key === search.dn.key;
  if (query.limited || !(sameFilter || query.refinable) || !areaContains(query, search)) return undefined;
  if (query.references.length > 0 && !(sameBase && query.scope === search.scope)) return undefined;
  const entries = query.entries.filter((entry) => {
    const dn = schema.tryDn(entry.dn);
    return dn && isInScope(dn, search.dn, search.scope) && (sameFilter || evaluate(search.filter, entry, schema));
  });
  // Only an entry under it shows that another base exists.
  return sameBase || entries.length > 0 ? { entries, references: query.references, limited: false } : undefined;
}

/** The entries that these attributes name. */
export function namesIn(attributes: readonly Attribute[], schema: Schema): Dn[] {
  return attributes.flatMap(({ name, values }) => {
    const type = schema.attribute(name);
    // What the schema lacks may hold names too.
    if (type && !type.holds) return [];
    const candidates = values.filter((value) => value.includes('='));
    return candidates.flatMap((value) => schema.tryDn(splitName(value.toString(), type?.holds)[1]) ?? []);
  });
}

/** What a write may have changed. */
export interface Invalidation {
  /** The entry under its old and its new name. */
  readonly written: readonly Dn[];
  /** Whether all below it has moved with it. */
  readonly moved: boolean;
  /** The entries that its values name, whose `memberOf` may follow. */
  readonly named: readonly Dn[];
  /** False if it is not known whether the write was done. */
  readonly certain: boolean;
}

const mentions = new WeakMap<CachedQuery, readonly Dn[]>();

export function isOutdated(query: CachedQuery, { written, moved, named }: Invalidation, schema: Schema): boolean {
  const inArea = (dn: Dn): boolean => isInScope(dn, query.dn, query.scope);
  const affected = (dn: Dn): boolean => written.some((top) => (moved ? isWithin(dn, top) : dn.key === top.key));
  if (written.some(inArea) || named.some(inArea) || affected(query.dn)) return true;
  if (!mentions.has(query))
    mentions.set(
      query,
      query.entries.flatMap((entry) => namesIn(entry.attributes, schema)),
    );
  return mentions.get(query)!.some(affected);
}
