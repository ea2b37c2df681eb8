import type { Attribute } from '../../../ldap/entry.ts';
import type { Schema } from '../../../schema/model.ts';
import type { StoredIndex } from './catalog.ts';
import type { PostingKey, Tables, Term } from './tables.ts';
import { coveredValues, termsOf } from './terms.ts';

/** The value under every key of an index. */
export const NOTHING = Buffer.alloc(0);

function startsWith(values: readonly Buffer[], start: readonly Buffer[]): boolean {
  return start.length <= values.length && start.every((value, i) => value.equals(values[i]!));
}

/** Brings one index from an entry's old attributes to its new ones. */
export function reindex(
  { postings }: Tables,
  { number, oid, kind }: StoredIndex,
  id: number,
  before: readonly Attribute[],
  after: readonly Attribute[],
  schema: Schema,
): void {
  const type = schema.attribute(oid);
  if (!type) return;
  const old = coveredValues(before, type, schema);
  const now = coveredValues(after, type, schema);
  // Most writes leave an attribute alone or append to it, which spares normalizing every member of a large group.
  const kept = startsWith(now, old) ? old.length : 0;
  const oldTerms = termsOf({ type, kind }, old.slice(kept), schema);
  const newTerms = termsOf({ type, kind }, now.slice(kept), schema);
  for (const term of oldTerms) if (!newTerms.has(term)) postings.removeSync([number, term, id]);
  for (const term of newTerms) if (!oldTerms.has(term)) postings.putSync([number, term, id], NOTHING);
}

/** Up to `limit` ids under a term, from `from` on. */
export function readPostings({ postings }: Tables, index: number, term: Term, from: number, limit: number): number[] {
  const ids: number[] = [];
  for (const key of postings.getKeys({ start: [index, term, from], end: [index, term, Infinity], limit })) {
    ids.push((key as PostingKey)[2]);
  }
  return ids;
}
