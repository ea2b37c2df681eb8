import type { Notice, Request } from '../ldap/request.ts';

export type OperationKind = (Request | Notice)['kind'];

export interface OperationCount {
  initiated: number;
  completed: number;
  /** Of the completed ones, those that ended in an error. */
  failed: number;
}

/** The upper bounds, in milliseconds, of the buckets into which answer times are sorted. One more has no bound. */
export const LATENCY_BOUNDS = [0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];

/** What a target has been asked. These are plain numbers that only grow, so those of several workers add up. */
export interface Traffic {
  readonly operations: Partial<Record<OperationKind, number>>;
  /** Operations that the target did not answer: it was unreachable, hung up or timed out. */
  failures: number;
  /** How many answers fell into each bucket of `LATENCY_BOUNDS`. */
  readonly latencies: number[];
  /** The time that all answers took together. */
  milliseconds: number;
}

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

/** `unknown` until the target is first needed; `down` when the last attempt failed and no quarantine holds it. */
export type TargetState = 'unknown' | 'up' | 'down' | 'quarantined' | 'drained';

export function isFailing({ state }: { readonly state: TargetState }): boolean {
  return state === 'down' || state === 'quarantined';
}

export interface TargetConnection {
  readonly uri: string;
  /** Empty for an anonymous one. */
  readonly boundDn: string;
  /** Multiplexed among clients, held by one, or waiting in the pool. */
  readonly use: 'shared' | 'leased' | 'idle';
  /** Operations in flight. */
  readonly pending: number;
}

/** A target at one moment. It survives JSON and holds no secret. Times are milliseconds since the epoch. */
export interface TargetStatus {
  /** The id of its config entry. */
  readonly id: string;
  /** The name under which clients find it. */
  readonly suffix: string;
  /** Without a DN, in the configured order. */
  readonly uris: readonly string[];
  /** The one that is tried first. */
  readonly activeUri: string;
  readonly state: TargetState;
  /** While quarantined: when the next trial is allowed (absent if never), and how many have failed. */
  readonly quarantine?: { readonly retryAt?: number | undefined; readonly trials: number } | undefined;
  readonly lastError?: { readonly at: number; readonly message: string } | undefined;
  readonly connections: readonly TargetConnection[];
}

/** A target as an observer and an administrator see it. What the commands set outlives generations, not restarts. */
export interface MonitoredTarget {
  /** The running count of this process. */
  readonly traffic: Traffic;
  status(): TargetStatus;
  /** Ends a quarantine, so that the next operation tries the target. */
  liftQuarantine(): void;
  /** A drained target ends the operations that it has and takes no new ones, which fail as if it were down. */
  drain(drained: boolean): void;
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
