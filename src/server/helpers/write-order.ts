import type { Operation, SessionState } from '../../api/operation.ts';
import { SerialQueue } from '../../util/serial-queue.ts';

class WriteQueues extends Map<string, SerialQueue> implements SessionState {
  close(): void {
    this.clear();
  }
}

/**
 * Runs `write` once the connection's earlier writes to the same database have ended, so that none overtakes one that
 * waits outside of the writer's lock. `database` must be the same in every generation. An internal write goes at once,
 * since the client's own may be waiting for it.
 */
export function inClientOrder<T>(database: string, operation: Operation, write: () => Promise<T>): Promise<T> {
  if (operation.isInternal) return write();
  const queues = operation.session.state(WriteQueues);
  if (!queues.has(database)) queues.set(database, new SerialQueue());
  return queues.get(database)!.take(write);
}
