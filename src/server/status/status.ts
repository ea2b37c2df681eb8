import type { TargetState } from '../../api/status.ts';
import { LATENCY_BOUNDS } from '../../upstream/traffic.ts';

export function isFailing({ state }: { readonly state: TargetState }): boolean {
  return state === 'down' || state === 'quarantined';
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

/** The time within which this share of the answers came, estimated from their buckets. Undefined without answers. */
export function latencyQuantile(latencies: readonly number[], share: number): number | undefined {
  let rank = sum(latencies) * share;
  if (rank <= 0) return undefined;
  for (const [bucket, upper] of LATENCY_BOUNDS.entries()) {
    const [lower, count] = [LATENCY_BOUNDS[bucket - 1] ?? 0, latencies[bucket]!];
    if (rank <= count) return lower + ((upper - lower) * rank) / count;
    rank -= count;
  }
  return LATENCY_BOUNDS.at(-1);
}

/** `0.42 ms`, `17 ms`, `2.5 s`; a dash for none. */
export function formatLatency(milliseconds: number | undefined): string {
  if (milliseconds === undefined) return '-';
  const rounded = Number(milliseconds.toPrecision(2));
  return rounded < 1000 ? `${rounded} ms` : `${rounded / 1000} s`;
}

/** The two largest units of a span of time: `45s`, `3m 20s`, `2d 4h`. */
export function formatSpan(milliseconds: number): string {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const counts = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = seconds === 0 ? 3 : counts.findIndex((count) => count > 0);
  const parts = counts.map((count, unit) => `${count}${'dhms'[unit]}`);
  return parts.slice(first, first + 2).join(' ');
}

export function describeQuarantine(retryAt: number | undefined, now: number): string {
  if (retryAt === undefined) return 'no trials left';
  return retryAt > now ? `next trial in ${formatSpan(retryAt - now)}` : 'the next request is a trial';
}
