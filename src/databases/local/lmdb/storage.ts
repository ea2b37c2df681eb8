import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ConfigError } from '../../../config/error.ts';
import type { Dn } from '../../../ldap/dn.ts';
import { Code, LdapError } from '../../../ldap/result.ts';
import { Level, type Logger } from '../../../log/logger.ts';
import { SerialQueue } from '../../../util/serial-queue.ts';
import { FolderLock } from '../folder-lock.ts';
import { flushFolder } from '../folder.ts';
import type { Query, Storage, StorageStep, StoredEntry } from '../storage.ts';
import type { IndexCatalog } from './catalog.ts';
import type { LmdbOptions } from './options.ts';
import { Reader } from './reader.ts';
import { dump, exceeds, scan } from './scan.ts';
import { openTables, raiseVersion, readLastCsn, type Tables, writeLastCsn } from './tables.ts';
import { catalogFor, needsWork, workOnIndexes } from './upkeep.ts';
import { Writer } from './writer.ts';

const FILE_NAME = 'metadir.lmdb';
/** What slapd's mdb, bdb, hdb and ldbm leave in their folder. */
const SLAPD_FILES = ['data.mdb', 'id2entry.bdb', 'id2entry.dbb', 'id2entry.gdbm'];

/** Starting empty beside slapd's data would look as if that had been lost. */
export function refuseSlapdData(folder: string): void {
  const theirs = SLAPD_FILES.find((name) => existsSync(join(folder, name)));
  if (theirs === undefined || existsSync(join(folder, FILE_NAME))) return;
  throw new ConfigError(
    `${folder} holds slapd's data (${theirs}), which metadir neither reads nor changes; ` +
      `move it with slapd's slapcat: "slapcat -b SUFFIX -l data.ldif", then "metadir add -b SUFFIX -l data.ldif"`,
  );
}

/** One LMDB file, which several processes may share. Until the first write there is no file, and it reads as empty. */
export class LmdbStorage implements Storage {
  readonly #path: string;
  readonly #writers = new SerialQueue();
  readonly #lock: FolderLock;
  #options: LmdbOptions;
  #tables: Tables | undefined;
  #reader: Reader | undefined;
  /** Where to report on indexes, once they are to be built in the background. */
  #log: Logger | undefined;
  #upkeep: Promise<void> | undefined;
  #closed = false;

  constructor(folder: string, options: LmdbOptions) {
    this.#path = join(folder, FILE_NAME);
    this.#lock = new FolderLock(folder);
    this.#options = options;
  }

  /** Takes on the settings of a generation that goes live, and builds the indexes that they lack. */
  serve(options: LmdbOptions, log: Logger): void {
    this.#options = options;
    this.#log = log;
    try {
      this.planIndexes();
    } catch (error) {
      log.error(`${this.#path}: cannot change the indexes: ${(error as Error).message}`);
    }
  }

  /** Makes the file's list of indexes the configured one. `more` may change it further. */
  planIndexes(more?: (catalog: IndexCatalog) => void): void {
    const { schema, indexes } = this.#options;
    const tables = this.#tables;
    if (!tables) return;
    tables.root.transactionSync(() => {
      const catalog = catalogFor(tables, schema);
      catalog.keepOnly(indexes);
      more?.(catalog);
      catalog.save();
      if (catalog.changed) raiseVersion(tables);
    });
    this.#beginUpkeep();
  }

  /** Does a step of the planned work. Gives the share that is built, or undefined when nothing is left. */
  async workOnIndexes(milliseconds?: number): Promise<number | undefined> {
    const tables = this.#tables;
    return tables?.root.childTransaction(() => workOnIndexes(tables, this.#options.schema, milliseconds));
  }

  refresh(): number {
    if (this.#tables) this.#tables.root.resetReadTxn();
    else if (existsSync(this.#path)) this.#tables = openTables(this.#path, this.#options.fileMode);
    else return 0;
    return this.#current().version;
  }

  get(dn: Dn): StoredEntry | undefined {
    return this.#tables && this.#current().get(dn);
  }

  childCount(dn: Dn): number {
    return this.#tables ? this.#current().childCount(dn) : 0;
  }

  scan(query: Query): Iterable<StoredEntry | undefined> {
    return this.#tables ? scan(this.#current, query) : [];
  }

  exceeds(query: Query, limit: number): boolean {
    return this.#tables !== undefined && exceeds(this.#current(), query, limit);
  }

  dump(): Iterable<StoredEntry> {
    return this.#tables ? dump(this.#tables) : [];
  }

  lastCsn(): string {
    return this.#tables ? readLastCsn(this.#tables) : '';
  }

  exclusively<T>(write: () => Promise<T>, acrossProcesses?: () => boolean): Promise<T> {
    return this.#writers.take(() => (acrossProcesses?.() ? this.#lock.hold(write, true) : write()));
  }

  async commit(changes: readonly StorageStep[], lastCsn: string, version: number): Promise<boolean> {
    const tables = this.#tables ?? this.#create();
    const { schema, durable } = this.#options;
    try {
      const stored = await tables.root.childTransaction(() => {
        if ((tables.counters.get('version') ?? 0) !== version) return false;
        const catalog = catalogFor(tables, schema);
        new Writer(tables, catalog, schema).apply(changes);
        catalog.save();
        writeLastCsn(tables, lastCsn);
        raiseVersion(tables);
        return true;
      });
      if (durable) await tables.root.flushed;
      this.#beginUpkeep();
      return stored;
    } catch (error) {
      throw new LdapError(Code.other, `the change could not be stored: ${await causeOf(error)}`);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#upkeep;
    await this.#writers.take(async () => this.#tables?.root.close());
  }

  #create(): Tables {
    this.#tables = openTables(this.#path, this.#options.fileMode);
    flushFolder(dirname(this.#path));
    this.planIndexes();
    return this.#tables;
  }

  readonly #current = (): Reader => {
    const tables = this.#tables!;
    const version = tables.counters.get('version') ?? 0;
    if (this.#reader?.version !== version) this.#reader = new Reader(tables, version);
    return this.#reader;
  };

  #beginUpkeep(): void {
    const log = this.#log;
    if (!log || this.#upkeep || !needsWork(this.#current().catalog)) return;
    this.#upkeep = this.#keepUp(log)
      .catch(async (error: unknown) => log.error(`${this.#path}: cannot build indexes: ${await causeOf(error)}`))
      .finally(() => (this.#upkeep = undefined));
  }

  async #keepUp(log: Logger): Promise<void> {
    const building = this.#current().catalog.indexes.some(({ resumeAt }) => resumeAt !== undefined);
    if (building) log.write(Level.none, `${this.#path}: building indexes in the background`);
    while (!this.#closed && (await this.workOnIndexes()) !== undefined);
    if (building && !this.#closed) log.write(Level.none, `${this.#path}: the indexes are complete`);
  }
}

/** When a commit fails, the library gives the reason in a second promise, which must not go unhandled. */
async function causeOf(error: unknown): Promise<string> {
  const { commitError, message } = error as Error & { commitError?: Promise<never> };
  return commitError?.catch((cause: Error) => cause.message) ?? message;
}
