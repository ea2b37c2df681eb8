import type { Totals } from './totals.ts';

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
  /** Answers the others' questions on a topic, until the returned function is called. */
  answer(topic: string, reply: (question: never) => unknown): () => void;
  /** The answers of the other workers. One that is starting, dead, stuck or not answering the topic is left out. */
  ask<Answer>(topic: string, question?: unknown): Promise<Answer[]>;
}

/** A server of one process. */
export const NO_SIBLINGS: Siblings = {
  count: 1,
  number: 0,
  earlierConnections: 0,
  answer: () => () => {},
  ask: async () => [],
};
