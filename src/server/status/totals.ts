// The counts that observers see. Workers and targets come and go, so each hands in what it has gained, and nothing is
// ever taken out.
import type { Counts, Reading, ServerCounts, Totals, Traffic } from '../../api/status.ts';
import { noTraffic } from '../../upstream/traffic.ts';

/** How many series of traffic are kept beyond those that are in use, for targets that may be configured again. */
const MAX_RETIRED = 3000;

/** `a + factor * b`, number by number, for like structures of arrays and records. The result shares nothing with `b`. */
export function combine<T>(a: T | undefined, b: T | undefined, factor = 1): T {
  if (b === undefined) return a!;
  if (typeof b === 'number') return (((a as number | undefined) ?? 0) + factor * b) as T;
  const [left, right] = [a ?? {}, b] as [Record<string, unknown>, Record<string, unknown>];
  if (Array.isArray(b)) return b.map((each: unknown, i) => combine(left[i], each, factor)) as T;
  const keys = Object.keys({ ...left, ...right });
  return Object.fromEntries(keys.map((key) => [key, combine(left[key], right[key], factor)])) as T;
}

export class OwnTotals implements Totals {
  readonly #startedAt = Date.now();
  readonly #since = performance.now();
  #server: ServerCounts | undefined;
  /** The one that was used longest ago comes first. */
  readonly #traffic = new Map<string, Traffic>();
  #inUse = 0;

  add({ server, traffic }: Counts): void {
    this.#server = combine(this.#server, server);
    for (const [name, increment] of traffic) this.#touch(name, increment);
    this.#inUse = Math.max(this.#inUse, traffic.size);
    this.#forgetOldest();
  }

  async read(series: readonly string[]): Promise<Reading> {
    const traffic = new Map(series.map((name) => [name, this.#touch(name)]));
    this.#inUse = traffic.size;
    this.#forgetOldest();
    return { server: this.#server!, traffic, startedAt: this.#startedAt, uptime: performance.now() - this.#since };
  }

  #touch(name: string, increment?: Traffic): Traffic {
    const total = combine(this.#traffic.get(name) ?? noTraffic(), increment);
    this.#traffic.delete(name);
    this.#traffic.set(name, total);
    return total;
  }

  #forgetOldest(): void {
    for (const name of this.#traffic.keys()) {
      if (this.#traffic.size <= this.#inUse + MAX_RETIRED) return;
      this.#traffic.delete(name);
    }
  }
}
