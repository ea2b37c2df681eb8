import type { OperationKind, Traffic } from '../api/status.ts';

/** The upper bounds, in milliseconds, of the buckets into which answer times are sorted. One more has no bound. */
export const LATENCY_BOUNDS = [0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];

export function noTraffic(): Traffic {
  const latencies = Array.from({ length: LATENCY_BOUNDS.length + 1 }, () => 0);
  return { operations: {}, failures: 0, latencies, milliseconds: 0 };
}

/** Counts an operation that has ended, after `milliseconds` or, if that is undefined, without an answer. */
export function countOperation(traffic: Traffic, kind: OperationKind, milliseconds: number | undefined): void {
  traffic.operations[kind] = (traffic.operations[kind] ?? 0) + 1;
  if (milliseconds === undefined) {
    traffic.failures++;
    return;
  }
  let bucket = 0;
  while (bucket < LATENCY_BOUNDS.length && milliseconds > LATENCY_BOUNDS[bucket]!) bucket++;
  traffic.latencies[bucket]!++;
  traffic.milliseconds += milliseconds;
}
