import { dirname, resolve } from 'node:path';
import { Code, LdapError } from '../../../ldap/result.ts';
import { SerialQueue } from '../../../util/serial-queue.ts';
import type { ConfigNode } from '../../model/tree.ts';
import type { Catalog } from '../../settings/setting.ts';
import { reuse } from '../flat-tree.ts';
import { changedMeanwhile, notWritable, type StoreLog } from '../refusals.ts';
import type { ChangeNote, Revision, Store, Stored } from '../store.ts';
import { FilesReader, FilesWriter } from './files.ts';
import { openFolder } from './lock.ts';
import { type OnDisk, planChanges, straysAmong } from './plan.ts';
import { readTree } from './read-tree.ts';
import { applyChanges } from './replay.ts';
import { type Files, sameFiles } from './scan.ts';
import { Watcher } from './watcher.ts';
import { settledEntries } from './write-tree.ts';

/** A checkpoint waits for this long a pause, so that a burst of changes shares one. */
const REST_MS = 1000;

/** The files as they were last loaded or written, and what they said. */
interface Seen extends OnDisk {
  readonly stored: Stored;
}

export class SlapdDStore implements Store {
  readonly #root: string;
  readonly #catalog: Catalog;
  readonly #log: StoreLog;
  readonly #files: FilesWriter | FilesReader;
  readonly #whyReadOnly: string;
  #seen: Seen | undefined;
  /** Whether the last load failed, in which case even a return to the files of `#seen` is news. */
  #broken = false;
  /** The files on which it failed, if it could at least read them. */
  #unparsed: Files | undefined;
  #latestRevision = 0;
  /** Timers and the watcher work on the files too. */
  readonly #queue = new SerialQueue();
  #restTimer: NodeJS.Timeout | undefined;
  #watcher: Watcher | undefined;
  #closing: Promise<void> | undefined;

  static async open(root: string, catalog: Catalog, log: StoreLog, readOnly: boolean): Promise<SlapdDStore> {
    const store = new SlapdDStore(root, catalog, log, readOnly);
    await store.#rest();
    return store;
  }

  private constructor(root: string, catalog: Catalog, log: StoreLog, readOnly: boolean) {
    const folder = openFolder(root);
    const writer = readOnly ? 'it was opened for reading' : FilesWriter.open(folder, log);
    this.#root = root;
    this.#catalog = catalog;
    this.#log = log;
    this.#files = typeof writer === 'string' ? new FilesReader(folder) : writer;
    this.#whyReadOnly = typeof writer === 'string' ? `it is read-only (${writer})` : '';
  }

  load(known?: Stored): Promise<Stored> {
    return this.#queue.take(() => {
      this.#broken = true;
      this.#unparsed = undefined;
      const files = (this.#unparsed = this.#files.read());
      if (!this.#seen || !sameFiles(files, this.#seen.files)) this.#seen = this.#parse(files, known);
      [this.#broken, this.#unparsed] = [false, undefined];
      const { stored } = this.#seen;
      if (!known || known === stored) return stored;
      const tree = reuse(stored.tree, known.tree);
      const same = tree === known.tree && known.revision === stored.revision;
      return same ? known : { ...stored, tree };
    });
  }

  commit(from: Stored, tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    return this.#writing(async (writer) => {
      const seen = this.#seen;
      if (seen?.stored.revision !== from.revision || !sameFiles(writer.read(), seen.files)) {
        throw changedMeanwhile(this.#root);
      }
      // The journal's step must follow one that is on the disk, or the history would lose it in a crash.
      await this.#recordFound(from);
      return this.#replace(writer, seen, tree, note);
    });
  }

  overwrite(tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    return this.#writing(async (writer) => {
      const files = writer.read();
      if (!this.#unparsed || !sameFiles(files, this.#unparsed)) throw changedMeanwhile(this.#root);
      const seen = this.#seen;
      const intact = [...(seen?.settled ?? [])].filter(([path]) => files.get(path)?.equals(seen!.files.get(path)!));
      const strays = straysAmong(files, tree);
      const stored = await this.#replace(writer, { files, strays, settled: new Map(intact) }, tree, note);
      this.#log.warn(`${this.#root} could not be parsed, and was overwritten with revision ${stored.revision}`);
      return stored;
    });
  }

  adopt(stored: Stored): Promise<void> {
    return this.#queue.take(() => this.#recordFound(stored));
  }

  watch(changed: () => void): void {
    // Only a server watches, and only once it has started: what it loaded is worth a revision.
    if (this.#seen) void this.adopt(this.#seen.stored);
    const foreignState = (): Promise<Files | undefined> =>
      this.#queue
        .take(() => {
          const files = this.#files.read();
          return this.#seen && !this.#broken && sameFiles(files, this.#seen.files) ? undefined : files;
        })
        .catch(() => new Map());
    this.#watcher ??= new Watcher({
      root: resolve(this.#root),
      foreignState,
      changed,
      warn: (text) => this.#log.warn(text),
    });
  }

  history(): Promise<Revision[]> {
    return this.#queue.take(() => this.#currentHistory().revisions());
  }

  treeAt(revision: number): Promise<ConfigNode | undefined> {
    return this.#queue.take(() => this.#currentHistory().treeAt(revision, this.#seen?.stored.tree));
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    await this.#watcher?.close();
    await this.#queue.take(() => {
      clearTimeout(this.#restTimer);
      return this.#files instanceof FilesWriter ? this.#files.close() : undefined;
    });
  }

  #currentHistory(): FilesReader['history'] {
    if (this.#files instanceof FilesReader) this.#files.read();
    return this.#files.history;
  }

  #parse(files: Files, known: Stored | undefined): Seen {
    const { strays, tidy, ...read } = readTree(this.#root, files, this.#catalog);
    for (const folder of new Set(strays.map(dirname))) {
      this.#log.warn(`the files in ${this.#root}/${folder} are not loaded, since there is no ${folder}.ldif`);
    }
    const tree = reuse(read.tree, known?.tree);
    const { history } = this.#files;
    let stored = known;
    if (stored?.tree !== tree || stored.revision < history.revision) {
      stored = { tree, revision: history.isAt(tree) ? history.revision : this.#nextRevision(), byHand: true };
    }
    this.#latestRevision = Math.max(this.#latestRevision, stored.revision);
    return { stored, files, strays, settled: settledEntries(tree, tidy) };
  }

  #nextRevision(): number {
    return Math.max(this.#latestRevision, this.#files.history.revision) + 1;
  }

  #writing(write: (writer: FilesWriter) => Promise<Stored>): Promise<Stored> {
    return this.#queue.take(async () => {
      const writer = this.#files;
      if (writer instanceof FilesReader) throw notWritable(this.#root, this.#whyReadOnly);
      try {
        await writer.prepare();
        return await write(writer);
      } catch (error) {
        if (error instanceof LdapError) throw error;
        throw new LdapError(Code.other, `cannot save the change in ${this.#root}: ${(error as Error).message}`);
      }
    });
  }

  async #replace(writer: FilesWriter, seen: OnDisk, tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    const { changes, settled } = planChanges(this.#root, seen, tree, this.#catalog);
    const stored = { tree, revision: this.#nextRevision() };
    await writer.commit({ step: writer.history.stepTo(tree, stored.revision, note), files: changes });
    this.#seen = { stored, files: applyChanges(new Map(seen.files), changes), strays: seen.strays, settled };
    [this.#broken, this.#unparsed] = [false, undefined];
    clearTimeout(this.#restTimer);
    this.#restTimer = setTimeout(() => void this.#queue.take(() => this.#rest()), REST_MS).unref();
    return stored;
  }

  /** Records a state that no commit of ours made. */
  async #recordFound({ tree, revision }: Stored): Promise<void> {
    const files = this.#files;
    if (files instanceof FilesReader || revision <= files.history.revision) return;
    const summary = files.history.revision === 0 ? 'read at start' : 'the files were edited';
    files.record(files.history.stepTo(tree, revision, { author: 'file', time: new Date(), summary }));
    await files.rest();
  }

  async #rest(): Promise<void> {
    if (this.#files instanceof FilesWriter) await this.#files.rest();
  }
}
