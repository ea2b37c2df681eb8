// What a database reports of itself, and what observers count.
import type { Notice, Request } from '../ldap/request.ts';

export type OperationKind = (Request | Notice)['kind'];

export interface OperationCount {
  initiated: number;
  completed: number;
  /** Of the completed ones, those that ended in an error. */
  failed: number;
}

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

/** `unknown` until the target is first needed; `down` when the last attempt failed and no quarantine holds it. */
export type TargetState = 'unknown' | 'up' | 'down' | 'quarantined' | 'drained';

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
  /** That of each of `uris`. A single URI is never `quarantined`. */
  readonly uriStates: readonly TargetState[];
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
  /**
   * In all workers. A drained target ends the operations that it has and takes no new ones, which fail as if it were
   * down. With the position of a `uri`, only that one is drained, and the others take its work.
   */
  drain(drained: boolean, uri?: number): Promise<void>;
}

/** What the last regular check found of one `metadir-expect`. */
export interface ExpectationStatus {
  readonly text: string;
  /** `unknown` until it is first checked. */
  readonly state: 'unknown' | 'holds' | 'fails';
  /** What was seen, if it fails. */
  readonly fault?: string | undefined;
  /** Milliseconds since the epoch. */
  readonly checkedAt?: number | undefined;
}

export interface ServerCounts {
  readonly cpuSeconds: number;
  readonly totalConnections: number;
  readonly operations: Readonly<Record<OperationKind, OperationCount>>;
  readonly sent: Readonly<Record<'bytes' | 'messages' | 'entries' | 'referrals', number>>;
}

export interface Counts {
  readonly server: ServerCounts;
  /** By the name of a series. */
  readonly traffic: ReadonlyMap<string, Traffic>;
}

export interface Reading extends Counts {
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  /** Milliseconds on the monotonic clock. */
  readonly uptime: number;
}

/** Under `--workers` the supervisor keeps them. */
export interface Totals {
  add(increments: Counts): void;
  /** Has all that was added before, and each of the series that are named. */
  read(series: readonly string[]): Promise<Reading>;
}
