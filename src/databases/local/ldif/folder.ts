import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Resource } from '../../../config/compile/build.ts';
import { ENTRY_FILE_MODE } from '../../../ldap/ldif/entry-file.ts';
import { tryLock } from '../../../native.ts';
import { SerialQueue } from '../../../util/serial-queue.ts';
import { FolderLock } from '../folder-lock.ts';
import { flushFolder } from '../folder.ts';
import { finishSteps, hasUnfinishedSteps } from './journal.ts';

/** slapd skips it, since it does not end in `.ldif`. */
const CSN_FILE = '.metadir-csn';

/** What all generations that serve one folder share. */
export class LdifFolder implements Resource {
  readonly path: string;
  readonly #writers = new SerialQueue();
  readonly #lock: FolderLock;

  constructor(path: string) {
    this.path = path;
    this.#lock = new FolderLock(path);
  }

  /** Keeps out other processes too, and first finishes what one that crashed left undone. */
  exclusively<T>(write: () => Promise<T>, contended?: () => boolean): Promise<T> {
    const finishAndWrite = (): Promise<T> => {
      finishSteps(this.path);
      return write();
    };
    return this.#writers.take(() => this.#lock.hold(finishAndWrite, contended?.() ?? false));
  }

  lastCsn(): string {
    const file = join(this.path, CSN_FILE);
    return existsSync(file) ? readFileSync(file, 'latin1').split('\n', 1)[0]! : '';
  }

  /** Comes before the change itself, so that a crash can only leave it too high. It is never truncated. */
  recordCsn(csn: string): void {
    const file = join(this.path, CSN_FILE);
    const isNew = !existsSync(file);
    writeFileSync(file, `${csn}\n`, { flag: isNew ? 'w' : 'r+', mode: ENTRY_FILE_MODE, flush: true });
    if (isNew) flushFolder(this.path);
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
