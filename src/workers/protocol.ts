// What the supervisor and a worker say to each other.
import type { Marks, Siblings } from '../api/activity.ts';
import type { Totals } from '../api/status.ts';
import type { ListenerControl } from '../server/net/listeners.ts';
import type { Listener } from '../server/net/listening-socket.ts';
import type { Options } from '../server/settings/options.ts';
import type { StoreMethods } from './store-host.ts';

/** In the environment of a worker. */
export const WORKER_VARIABLE = 'METADIR_WORKER';

/** The settings that concern the supervisor, which compiles no configuration itself. */
export type ProcessOptions = Pick<Options, 'pidFile' | 'argsFile' | 'log' | 'gentleHangUp'>;

export type Assignment = Pick<Siblings, 'number' | 'count' | 'earlierConnections'>;

export interface SupervisorMethods extends StoreMethods, ListenerControl {
  /** The worker can take calls. Until then a message to it would be lost. */
  hello(): void;
  /** The worker is stopping, and wants no more connections. */
  retire(): void;
  configured(options: ProcessOptions): void;
  askOthers(topic: string, question: unknown): Promise<unknown[]>;
  mark: Marks['set'];
  addToTotals: Totals['add'];
  readTotals: Totals['read'];
}

export interface WorkerMethods {
  /** Loads and compiles the configuration. */
  start(assignment: Assignment, marks: ReadonlySet<string>): Promise<void>;
  marked(name: string, marked: boolean): void;
  listening(listeners: readonly Listener[]): void;
  changed(): void;
  /** No answer, or one. */
  answer(topic: string, question: unknown): Promise<unknown[]>;
  windDown(): Promise<void>;
  stop(): void;
}

/** Comes with the handle of a client's connection. */
export interface ConnectionMessage {
  readonly kind: 'connection';
  /** In full, since it may have been removed by the time the connection arrives. */
  readonly listener: Listener;
}
