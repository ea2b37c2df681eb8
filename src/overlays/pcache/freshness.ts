import { Code, type Result } from '../../ldap/result.ts';
import type { CachedQuery } from './query.ts';
import type { Lifetimes } from './templates.ts';

/** `due` is to be asked for again, and still serves if the target cannot answer. */
export type Freshness = 'fresh' | 'due' | 'expired';

export function freshness(
  { storedAt, doubted }: { readonly storedAt: number; readonly doubted: boolean },
  { ttl, refreshAfter }: Pick<Lifetimes, 'ttl' | 'refreshAfter'>,
  offline: boolean,
): Freshness {
  if (offline) return doubted ? 'due' : 'fresh';
  const age = (performance.now() - storedAt) / 1000;
  if (age >= ttl) return 'expired';
  return doubted || (refreshAfter > 0 && age >= refreshAfter) ? 'due' : 'fresh';
}

export function ttlOf({ limited, entries }: Pick<CachedQuery, 'limited' | 'entries'>, lifetimes: Lifetimes): number {
  if (limited) return lifetimes.limitTtl;
  return entries.length === 0 ? lifetimes.negativeTtl : lifetimes.ttl;
}

export function queryFreshness(query: CachedQuery, lifetimes: Lifetimes, offline: boolean): Freshness {
  return freshness(query, { ttl: ttlOf(query, lifetimes), refreshAfter: lifetimes.refreshAfter }, offline);
}

const NO_ANSWER = new Set([Code.unavailable, Code.busy, Code.adminLimitExceeded, Code.timeLimitExceeded, Code.other]);

/** Whether a result says that the target gave none. A proxy reports its own timeouts as adminLimitExceeded. */
export function isOutage({ code }: Result): boolean {
  return NO_ANSWER.has(code);
}
