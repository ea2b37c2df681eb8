import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import type { Folder } from '../folder.ts';
import { formatHeader, formatRecord, type ParsedLog, parseLog } from '../log-format.ts';
import { bootId, type Commit, type FileChange, type JournalRecord } from './replay.ts';
import { OWN_FOLDER } from './scan.ts';

const JOURNAL = `${OWN_FOLDER}/journal`;
const STAGE = `${OWN_FOLDER}/stage`;

export function readJournal(folder: Folder): ParsedLog<JournalRecord> {
  return parseLog(folder.read(JOURNAL), 'journal', folder.path(JOURNAL));
}

/** The header is never the same twice, which tells a reader that the journal was emptied meanwhile. */
function newHeader(): string {
  return formatHeader('journal', randomUUID());
}

/**
 * Changes many files as one. All that can fail for want of space or rights is done first, then the commit is appended
 * and synced, and only then are the files renamed into place. They reach the disk later, at a checkpoint.
 */
export class Journal {
  readonly #folder: Folder;
  readonly #boot = bootId();
  /** Files that were changed since the last checkpoint. */
  readonly #unsynced = new Set<string>();
  #madeFolders: string[] = [];

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  get size(): number {
    return this.#folder.size(JOURNAL);
  }

  /** Somebody may have removed our folder, as `git clean` does. */
  makeOwnFolder(): void {
    // The history holds passwords, and must not slip into a repository.
    if (this.#folder.makeFolder(OWN_FOLDER, 0o700)) this.#folder.write(`${OWN_FOLDER}/.gitignore`, '*\n');
    this.#folder.makeFolder(STAGE, 0o700);
  }

  /**
   * If this throws, nothing has changed. If not, the commit will survive anything, and `carryOut` is due.
   * `lastCheck` runs after the wait for the disk, and can still withdraw the commit by throwing.
   */
  async commit(commit: Commit, lastCheck: () => void): Promise<void> {
    try {
      this.stage(commit.files);
      await this.#append(formatRecord(commit), lastCheck);
    } catch (error) {
      for (const path of this.#madeFolders.reverse()) this.#folder.removeIfEmpty(path);
      this.#folder.removeTree(STAGE);
      throw error;
    }
  }

  stage(changes: readonly FileChange[]): void {
    this.#madeFolders = [];
    this.makeOwnFolder();
    for (const folder of new Set(changes.map(({ path }) => dirname(path)))) {
      this.#makeFolders(folder);
      this.#folder.checkWritable(folder, STAGE);
    }
    changes.forEach(({ content }, i) => content !== null && this.#folder.write(`${STAGE}/${i}`, content));
  }

  /** Moves what was staged into place. */
  carryOut(changes: readonly FileChange[]): void {
    this.expect(changes);
    changes.forEach(({ path, content }, i) => {
      // Renaming over a file makes ext4 write the new one out at once, which the journal makes needless.
      if (content === null || changes.length > 1) this.#folder.remove(path);
      if (content !== null) this.#folder.rename(`${STAGE}/${i}`, path);
    });
    const emptied = new Set(changes.filter(({ content }) => content === null).map(({ path }) => dirname(path)));
    for (const folder of [...emptied].sort((a, b) => b.length - a.length)) this.#folder.removeIfEmpty(folder);
  }

  markDone(): void {
    this.#folder.write(JOURNAL, formatRecord({ doneInBoot: this.#boot }), 'a');
  }

  /** Notes files that the next checkpoint must sync. */
  expect(changes: readonly { path: string }[]): void {
    for (const { path } of changes) this.#unsynced.add(path);
  }

  /** Syncs the files, after which the journal is no longer needed. */
  async checkpoint(): Promise<void> {
    await this.#folder.flushAll(this.#unsynced);
    this.#unsynced.clear();
    this.makeOwnFolder();
    this.#folder.write(JOURNAL, newHeader());
    await this.#folder.flushAll([JOURNAL]);
  }

  #makeFolders(path: string): void {
    if (path === '.') return;
    this.#makeFolders(dirname(path));
    if (this.#folder.makeFolder(path)) this.#madeFolders.push(path);
  }

  async #append(line: string, lastCheck: () => void): Promise<void> {
    const { size } = this;
    try {
      this.#folder.write(JOURNAL, size === 0 ? newHeader() + line : line, 'a');
      await (size === 0 ? this.#folder.flushAll([JOURNAL]) : this.#folder.flush(JOURNAL, 'data'));
      lastCheck();
    } catch (error) {
      if (this.size > size) this.#folder.truncate(JOURNAL, size);
      // A power loss must not bring back what was refused.
      await this.#folder.flush(JOURNAL).catch(() => {});
      throw error;
    }
  }
}
