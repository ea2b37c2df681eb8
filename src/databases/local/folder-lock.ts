import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { tryLock } from '../../native.ts';

const POLL_MS = 2;
/** How long a process may take the lock again and again before it leaves a gap that another's polling will find. */
const LONGEST_RUN_MS = 50;
const GAP_MS = 2 * POLL_MS;

/** Keeps other processes from writing in a folder. It ends with its process, and is for one holder of it at a time. */
export class FolderLock {
  readonly #path: string;
  #runBegan = 0;
  #releasedAt = -Infinity;

  constructor(path: string) {
    this.#path = path;
  }

  /** `contended` says that others are likely to be waiting. */
  async hold<T>(write: () => Promise<T>, contended: boolean): Promise<T> {
    if (contended) await this.#giveWay();
    const descriptor = openSync(this.#path, 'r');
    try {
      while (!tryLock(descriptor)) {
        await sleep(POLL_MS);
        this.#runBegan = performance.now();
      }
      return await write();
    } finally {
      closeSync(descriptor);
      this.#releasedAt = performance.now();
    }
  }

  async #giveWay(): Promise<void> {
    const now = performance.now();
    const inRun = now - this.#releasedAt < GAP_MS;
    if (inRun && now - this.#runBegan < LONGEST_RUN_MS) return;
    if (inRun) await sleep(GAP_MS);
    this.#runBegan = performance.now();
  }
}
