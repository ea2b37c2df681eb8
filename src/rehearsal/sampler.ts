import type { Filter } from '../ldap/filter.ts';
import type { CompareRequest, SearchRequest } from '../ldap/request.ts';

/** Of each period's repeats, what the busy may use, and what may go to any but newcomers. */
const BUSY_SHARE = 0.7;
const KNOWN_SHARE = 0.9;
/** A worker with more requests in a period has little time to spare, and gives the busy less. */
const HEAVY_TRAFFIC = 1000;
const BUSY_SHARE_WHEN_HEAVY = 0.2;
const MAX_IDENTITIES = 10_000;
/** For all identities together. */
const MAX_KINDS = 20_000;
/** So much of a filter tells requests apart well enough, and bounds the work for each. */
const WIDTH = 4;
const DEPTH = 3;

function mix(hash: number, number: number): number {
  return (Math.imul(hash, 31) + number) & 0xfffffff;
}

function mixName(hash: number, name = ''): number {
  return name === '' ? hash : mix(mix(hash, name.length), name.charCodeAt(name.length >> 1));
}

function mixFilter(start: number, filter: Filter, depth: number): number {
  let hash = mixName(start, filter.kind);
  if (filter.kind === 'not') return depth === 0 ? hash : mixFilter(hash, filter.filter, depth - 1);
  if (!('filters' in filter)) return mixName(hash, filter.attribute);
  const width = depth === 0 ? 0 : Math.min(filter.filters.length, WIDTH);
  for (let at = 0; at < width; at++) hash = mixFilter(hash, filter.filters[at]!, depth - 1);
  return hash;
}

/** The same for requests that differ only in base and values, and mostly another for others. It allocates nothing. */
function kindOf(request: SearchRequest<unknown> | CompareRequest<unknown>): number {
  if (request.kind === 'compare') return mixName(0, request.attribute);
  const { scope, attributes, controls, filter } = request;
  const asked = mixName(mix(controls.length, attributes.length), attributes.length > 0 ? attributes[0] : '');
  return mixFilter(mixName(asked, scope), filter, DEPTH);
}

/** Chooses the requests to repeat. A busy client leaves room for quiet ones, and for its own rarer requests. */
export class Sampler {
  readonly #allowance: number;
  readonly #periodLength: number;
  /** For each identity and kind of request, the period of its last turn. */
  readonly #turns = new Map<string, Map<number, number>>();
  #kinds = 0;
  #period = 0;
  #periodBegan: number;
  #used = 0;
  #offered = 0;
  #heavy = false;

  constructor(perSecond: number, now: number) {
    this.#allowance = Math.max(1, Math.floor(perSecond));
    this.#periodLength = 1000 / Math.min(1, perSecond);
    this.#periodBegan = now;
  }

  /** `crowded` keeps out those who have had a turn in this period. */
  takes(
    identity: string,
    request: SearchRequest<unknown> | CompareRequest<unknown>,
    now: number,
    crowded = false,
  ): boolean {
    if (now - this.#periodBegan >= this.#periodLength) this.#nextPeriod(now);
    if (++this.#offered > HEAVY_TRAFFIC) this.#heavy = true;
    const allowance = this.#allowance;
    if (this.#used >= allowance) return false;
    const turns = this.#turns.get(identity);
    const kind = kindOf(request);
    if (turns?.get(kind) === this.#period) {
      const share = this.#heavy ? BUSY_SHARE_WHEN_HEAVY : BUSY_SHARE;
      const due = (share * allowance * (now - this.#periodBegan)) / this.#periodLength;
      if (crowded || this.#used >= due) return false;
    } else if (turns && this.#used >= KNOWN_SHARE * allowance) return false;
    else this.#noteTurn(identity, kind);
    this.#used++;
    return true;
  }

  /** For a request that is asked once more. What that overdraws is owed by the next period. */
  charge(): void {
    this.#used++;
  }

  #nextPeriod(now: number): void {
    this.#period++;
    this.#heavy = this.#offered > HEAVY_TRAFFIC;
    this.#offered = 0;
    this.#periodBegan = now;
    this.#used = Math.max(0, this.#used - this.#allowance);
  }

  #noteTurn(identity: string, kind: number): void {
    if (this.#turns.size >= MAX_IDENTITIES || this.#kinds >= MAX_KINDS) {
      this.#turns.clear();
      this.#kinds = 0;
    }
    const turns = this.#turns.get(identity) ?? new Map<number, number>();
    if (!turns.has(kind)) this.#kinds++;
    this.#turns.set(identity, turns.set(kind, this.#period));
  }
}
