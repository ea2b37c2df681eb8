import { accessSync, constants } from 'node:fs';
import { Code, LdapError } from '../../../ldap/result.ts';
import { History, type Step } from '../history.ts';
import type { Folder } from '../folder.ts';
import { changedMeanwhile, type StoreLog } from '../refusals.ts';
import { HistoryFile } from './history-file.ts';
import { Journal, readJournal } from './journal.ts';
import { lockFolder } from './lock.ts';
import { applyChanges, type Commit, commitsOf, firstPending, outstanding } from './replay.ts';
import { type Files, Scanner } from './scan.ts';

const MAX_JOURNAL_BYTES = 8 << 20;
const READ_ATTEMPTS = 20;

function isDenied(error: unknown): boolean {
  return ['EACCES', 'EPERM', 'EROFS'].includes((error as NodeJS.ErrnoException).code ?? '');
}

/** A slapd.d seen from outside: whole states only, even while a server changes it or after one crashed. */
export class FilesReader {
  readonly folder: Folder;
  readonly scanner: Scanner;
  history = new History();

  constructor(folder: Folder) {
    this.folder = folder;
    this.scanner = new Scanner(folder.root);
  }

  read(): Files {
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const before = this.#unlessDenied(() => readJournal(this.folder));
      const history = this.#unlessDenied(() => new HistoryFile(this.folder)) ?? new History();
      const files = this.scanner.scan();
      const after = this.#unlessDenied(() => readJournal(this.folder));
      if (!before || !after) return files;
      if (before.header !== after.header) continue;
      for (const { step } of commitsOf(after.records)) history.append(step);
      this.history = history;
      // Whatever was under way during the scan is in the journal, whole.
      const pending = commitsOf(after.records.slice(firstPending(before.records)));
      return applyChanges(files, outstanding(pending, files).changes);
    }
    throw new LdapError(Code.busy, `${this.folder.root} changes faster than it can be read; try again`);
  }

  /** Somebody who may read the entries need not be allowed into the server's own folder. */
  #unlessDenied<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (isDenied(error)) return undefined;
      throw error;
    }
  }
}

/** A slapd.d in the hands of the one process that may change it. */
export class FilesWriter {
  readonly history: HistoryFile;
  readonly #folder: Folder;
  readonly #scanner: Scanner;
  readonly #journal: Journal;
  readonly #log: StoreLog;
  readonly #unlock: () => void;
  /** Commits that are in the journal and perhaps not in the files. */
  #pending: Commit[];
  /** Whether a checkpoint has anything to do. */
  #dirty: boolean;
  /** Set where the journal may end in half a line, after which nothing appended would be read. */
  #torn: boolean;

  /** Returns the reason instead, if this process may not write there. */
  static open(folder: Folder, log: StoreLog): FilesWriter | string {
    let unlock: (() => void) | undefined;
    try {
      accessSync(folder.root, constants.W_OK);
      unlock = lockFolder(folder);
      return new FilesWriter(folder, log, unlock);
    } catch (error) {
      unlock?.();
      if (isDenied(error)) return (error as Error).message;
      throw error;
    }
  }

  private constructor(folder: Folder, log: StoreLog, unlock: () => void) {
    this.#folder = folder;
    this.#log = log;
    this.#unlock = unlock;
    this.#scanner = new Scanner(folder.root);
    this.#journal = new Journal(folder);
    this.history = new HistoryFile(folder);
    const { records, intact } = readJournal(folder);
    for (const { step, files } of commitsOf(records)) {
      this.history.append(step);
      this.#journal.expect(files);
    }
    this.#pending = commitsOf(records.slice(firstPending(records)));
    this.#torn = !intact && this.#journal.size > 0;
    this.#dirty = records.length > 0 || this.#torn;
  }

  read(): Files {
    const files = this.#scanner.scan();
    return applyChanges(files, outstanding(this.#pending, files).changes);
  }

  /** Makes room for a commit, or throws. */
  async prepare(): Promise<void> {
    if (this.#pending.length > 0 || this.#torn || this.#journal.size > MAX_JOURNAL_BYTES) await this.#checkpoint();
  }

  async commit(commit: Commit): Promise<void> {
    await this.#journal.commit(commit, () => {
      if (commit.files.some(({ path }) => this.#scanner.touched(path))) throw changedMeanwhile(this.#folder.root);
    });
    this.record(commit.step);
    this.#pending = [commit];
    try {
      this.#journal.carryOut(commit.files);
      this.#journal.markDone();
      this.#pending = [];
    } catch (error) {
      this.#log.error(`the change is saved in the journal but not yet in all files: ${(error as Error).message}`);
    }
  }

  /** Adds to the history, which reaches the disk at the next checkpoint. */
  record(step: Step): void {
    this.history.append(step);
    this.#dirty = true;
  }

  /** A checkpoint that fails loses nothing, since the journal stays. */
  async rest(): Promise<void> {
    if (!this.#dirty) return;
    await this.#checkpoint().catch((error: Error) => {
      this.#log.warn(`cannot bring ${this.#folder.root} up to date with its journal: ${error.message}`);
    });
  }

  async close(): Promise<void> {
    await this.rest();
    this.#unlock();
  }

  async #checkpoint(): Promise<void> {
    if (this.#pending.length > 0) this.#replay();
    this.#journal.makeOwnFolder();
    await this.history.save();
    this.#torn = true;
    await this.#journal.checkpoint();
    this.#pending = [];
    this.#torn = this.#dirty = false;
  }

  #replay(): void {
    const { changes, edited } = outstanding(this.#pending, this.#scanner.scan());
    for (const path of edited) {
      this.#log.warn(`${this.#folder.path(path)} was edited after an interrupted change; the edit is kept`);
    }
    this.#journal.stage(changes);
    this.#journal.carryOut(changes);
  }
}
