import type { Peer } from '../access/requester.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Operation } from './operation.ts';
import type { ServerCounts, Totals } from './status.ts';

/** Names that an administrator has marked. They are the same in all workers, and outlast any of them. */
export interface Marks {
  /** Resolves once every worker has it. */
  set(name: string, marked: boolean): Promise<void>;
  /** Tells how it is now, and each change until the returned function is called. A mark goes with its last watcher. */
  watch(name: string, changed: (marked: boolean) => void): () => void;
}

/**
 * The other processes of a server that runs with `--workers`. Whatever keeps counters or caches in memory reaches
 * their copies through this. Questions and answers are copied as by `structuredClone`.
 */
export interface Siblings {
  /** How many workers there are, this one included. */
  readonly count: number;
  /** This worker's number, from 0. A replacement takes the number of the worker that died. */
  readonly number: number;
  /** How many the workers that had this number were given, so that no connection number is used twice. */
  readonly earlierConnections: number;
  /** Those of all workers, living and dead. */
  readonly totals?: Totals;
  readonly marks?: Marks;
  /** Answers the others' questions on a topic, until the returned function is called. */
  answer(topic: string, reply: (question: never) => unknown): () => void;
  /** The answers of the other workers. One that is starting, dead, stuck or not answering the topic is left out. */
  ask<Answer>(topic: string, question?: unknown): Promise<Answer[]>;
}

/** A client connection, as an observer sees it. */
export interface ConnectionActivity extends Peer {
  readonly id: number;
  readonly identity: Dn;
  readonly version: number;
  /** Milliseconds since the epoch. `activeAt` is up to a second late. */
  readonly openedAt: number;
  readonly activeAt: number;
  /** Counts of requests. */
  readonly received: number;
  readonly executing: number;
  readonly pending: number;
  readonly completed: number;
  /** Whether answers are waiting for the client to read. */
  readonly blocked: boolean;
}

export interface ListenerActivity {
  readonly url: string;
  /** As slapd writes it: `IP=127.0.0.1:389`, `PATH=/run/ldapi`. */
  readonly name: string;
}

/** What this process has done and is doing. There is one for its whole life, which cn=Monitor and the metrics read. */
export interface Activity {
  readonly connections: Iterable<ConnectionActivity> & { readonly size: number };
  readonly listeners: readonly ListenerActivity[];
  /** Whether new clients are taken: false before the start and during a shutdown. */
  readonly accepting: boolean;
  readonly totalConnections: number;
  readonly operations: ServerCounts['operations'];
  readonly sent: ServerCounts['sent'];
  readonly siblings: Siblings;
  readonly totals: Totals;
  readonly marks: Marks;
  /** While set, it is shown each client's operation as that ends, after the answer. It must be quick, and not throw. */
  tap: ((operation: Operation) => void) | undefined;
}
