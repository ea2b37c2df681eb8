import { basename } from 'node:path';
import type { FSWatcher } from 'chokidar';
import { type Files, sameFiles } from './scan.ts';

/** How long the files must stay as they are, so that a checkout of many counts as one change. */
const QUIET_MS = 120;
/** Events can be missed: on a network file system, or when a symbolic link above the files is swapped. */
const POLL_MS = 1500;
/** Loading chokidar waits until the server is up. */
const START_DELAY_MS = 500;

export interface Watched {
  readonly root: string;
  /** The files if they are not as the store last saw or wrote them. Those that cannot be read count as none. */
  foreignState(): Promise<Files | undefined>;
  changed(): void;
  warn(text: string): void;
}

/** Tells of each new state of the files once, after it has come to rest. */
export class Watcher {
  readonly #watched: Watched;
  readonly #timers: NodeJS.Timeout[];
  #events: Promise<FSWatcher | undefined> | undefined;
  #soon: NodeJS.Timeout | undefined;
  #previous: Files | undefined;
  #told = false;
  #closed = false;

  constructor(watched: Watched) {
    this.#watched = watched;
    const start = setTimeout(() => {
      this.#events = this.#listen();
      this.#lookSoon();
    }, START_DELAY_MS);
    this.#timers = [start.unref(), setInterval(() => this.#lookSoon(), POLL_MS).unref()];
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const timer of [...this.#timers, this.#soon]) clearTimeout(timer);
    await (await this.#events)?.close();
  }

  async #listen(): Promise<FSWatcher | undefined> {
    const { root } = this.#watched;
    const failed = (error: unknown): undefined => {
      this.#watched.warn(`cannot watch ${root}, so edits are found by polling: ${(error as Error).message}`);
    };
    const chokidar = await import('chokidar').catch(failed);
    // A folder reports what happens to its files, so watching each of them too would only cost time.
    const ignored = (path: string, stats?: { isFile(): boolean }): boolean =>
      path !== root && (basename(path).startsWith('.') || stats?.isFile() === true);
    return chokidar
      ?.watch(root, { ignored, ignoreInitial: true, depth: 6 })
      .on('raw', () => this.#lookSoon())
      .on('error', failed);
  }

  #lookSoon(): void {
    if (!this.#closed) this.#soon ??= setTimeout(() => void this.#look(), QUIET_MS).unref();
  }

  async #look(): Promise<void> {
    const files = await this.#watched.foreignState();
    const atRest = files && this.#previous && sameFiles(files, this.#previous);
    this.#soon = undefined;
    this.#previous = files;
    if (atRest && !this.#told && !this.#closed) this.#watched.changed();
    this.#told = atRest === true;
    if (files && !atRest) this.#lookSoon();
  }
}
