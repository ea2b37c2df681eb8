import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Resource } from '../../../config/compile/build.ts';
import { tryLock } from '../../../native.ts';
import { SerialQueue } from '../../../util/serial-queue.ts';
import { finishSteps, hasUnfinishedSteps } from './journal.ts';

/** What all generations that serve one folder share. */
export class LdifFolder implements Resource {
  readonly path: string;
  readonly #writers = new SerialQueue();

  constructor(path: string) {
    this.path = path;
  }

  /** Keeps out other processes too, and first finishes what one that crashed left undone. */
  exclusively<T>(write: () => Promise<T>): Promise<T> {
    return this.#writers.take(async () => {
      const descriptor = openSync(this.path, 'r');
      try {
        while (!tryLock(descriptor)) await sleep(2);
        finishSteps(this.path);
        return await write();
      } finally {
        closeSync(descriptor);
      }
    });
  }

  /** For a reader that is starting, which must not see half of a change. */
  recover(): void {
    if (!hasUnfinishedSteps(this.path)) return;
    const descriptor = openSync(this.path, 'r');
    try {
      if (tryLock(descriptor)) finishSteps(this.path);
    } finally {
      closeSync(descriptor);
    }
  }

  close(): Promise<void> {
    return this.#writers.take(() => Promise.resolve());
  }
}
