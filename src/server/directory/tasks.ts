import type { Directory } from '../../api/database.ts';
import type { InternalOperation } from '../../api/operation.ts';
import type { Resource } from '../../config/compile/build.ts';
import type { ConfigHandle } from '../../config/compile/running.ts';
import type { Logger } from '../../log/logger.ts';
import { LONGEST_TIMER } from '../../util/deadline.ts';
import { Unattended } from '../operations/internal.ts';
import type { ServerContext } from './rules.ts';

interface Work {
  readonly milliseconds: number;
  readonly run: (operation: InternalOperation) => Promise<void>;
}

/** It outlives generations, so a change neither repeats it early nor breaks off a run. */
class Task implements Resource {
  readonly #key: string;
  readonly #log: Logger;
  readonly #acquire: () => ConfigHandle<Directory>;
  /** That of the live generation, if that has the task. */
  #work: Work | undefined;
  #timer: NodeJS.Timeout | undefined;
  #endedAt = -Infinity;
  #running: Unattended | undefined;

  constructor(key: string, log: Logger, acquire: () => ConfigHandle<Directory>) {
    this.#key = key;
    this.#log = log;
    this.#acquire = acquire;
  }

  /** For `whileLive`. */
  goLive(work: Work): () => void {
    this.#work = work;
    this.#schedule();
    // The next generation, if it has the task, has gone live before this runs.
    return () => queueMicrotask(() => this.#work === work && this.close());
  }

  close(): void {
    this.#work = undefined;
    clearTimeout(this.#timer);
    this.#running?.close(this.#log);
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (!this.#work || this.#running) return;
    const wait = Math.max(0, this.#endedAt + this.#work.milliseconds - performance.now());
    const then = wait > LONGEST_TIMER ? () => this.#schedule() : () => void this.#run(this.#work!);
    this.#timer = setTimeout(then, Math.min(wait, LONGEST_TIMER)).unref();
  }

  async #run({ run }: Work): Promise<void> {
    const handle = this.#acquire();
    const running = (this.#running = new Unattended(handle.value));
    try {
      await run(running.internal());
    } catch (error) {
      if (!running.stopped) this.#log.error(`${this.#key} failed: ${(error as Error).message}`);
    }
    running.close(this.#log);
    handle.release();
    this.#running = undefined;
    this.#endedAt = performance.now();
    this.#schedule();
  }
}

/** The first worker runs them all. If it dies, its replacement has its number. */
export function scheduleTask(key: string, work: Work, { build, activity, log, acquire }: ServerContext): void {
  if (!acquire || activity.siblings.number !== 0) return;
  const task = build.resource(Task, key, () => new Task(key, log, acquire));
  build.whileLive(() => task.goLive(work));
}
