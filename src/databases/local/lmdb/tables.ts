import { createHash } from 'node:crypto';
import type * as Lmdb from 'lmdb';
import { ConfigError } from '../../../config/error.ts';
import { loadPackage } from '../../../util/load-package.ts';

/** Raise it whenever a table, a record or an index term is written differently, and keep a fixture of each. */
const FORMAT = 1;

/** Each worker and each tool takes a slot of 64 bytes in the lock file. LMDB's own 126 are fewer than `--workers` allows. */
const MAX_READERS = 1024;

export type NameKey = [parent: number, rdnLength: number, rdn: string];
export type Term = string | number;
export type PostingKey = [index: number, term: Term, id: number];
export type Size = [children: number, descendants: number];

/**
 * An entry knows only its parent and its RDN, so renaming a subtree writes one record. Ids count up from 1; 0 is the
 * empty name, above them all.
 */
export interface Tables {
  readonly root: Lmdb.RootDatabase;
  /** `format`; `version`, which every write raises; `lastId`; and as a string, `lastCsn`, which older files lack. */
  readonly counters: Lmdb.Database<number, string>;
  /** Under `catalog`, as JSON. */
  readonly documents: Lmdb.Database<string, string>;
  readonly records: Lmdb.Database<Buffer, number>;
  readonly names: Lmdb.Database<number, NameKey>;
  /** Only for ids that have children. */
  readonly sizes: Lmdb.Database<Size, number>;
  /** All indexes. The keys say everything. */
  readonly postings: Lmdb.Database<Buffer, PostingKey | [index: number]>;
}

export const TOP = 0;

// oxlint-disable-next-line no-control-regex -- the key encoding uses control characters as separators
const CONTROL = /[\0-\x1f]/;

/** Any text in a form that fits into a key. */
export function keyText(text: string): string {
  if (text.length <= 128 && !CONTROL.test(text)) return text;
  return createHash('sha256').update(text).digest('base64');
}

export function nameKey(parent: number, rdn: string): NameKey {
  return [parent, rdn.length, keyText(rdn)];
}

function textCounters({ counters }: Tables): Lmdb.Database<string, string> {
  return counters as unknown as Lmdb.Database<string, string>;
}

export function readLastCsn(tables: Tables): string {
  return textCounters(tables).get('lastCsn') ?? '';
}

export function writeLastCsn(tables: Tables, csn: string): void {
  textCounters(tables).putSync('lastCsn', csn);
}

export function raiseVersion({ counters }: Tables): void {
  counters.putSync('version', (counters.get('version') ?? 0) + 1);
}

function openRoot(path: string, permissionsMode: number): Lmdb.RootDatabase {
  const { open } = loadPackage('lmdb') as typeof Lmdb;
  const options = { path, noSubdir: true, permissionsMode, maxReaders: MAX_READERS };
  try {
    return open(options);
  } catch (error) {
    throw new ConfigError(`cannot open ${path}: ${(error as Error).message}`);
  }
}

/** Opens the file, and creates it if it is missing. */
export function openTables(path: string, mode: number): Tables {
  const root = openRoot(path, mode);
  const counters = root.openDB<number, string>('counters', { encoding: 'ordered-binary' });
  const format = counters.get('format');
  if (format === undefined) root.transactionSync(() => counters.putSync('format', FORMAT));
  else if (format !== FORMAT) {
    void root.close();
    throw new ConfigError(
      `${path} has format ${format}, and this metadir reads format ${FORMAT}; ` +
        'export it with "metadir cat" of the version that wrote it, and load that with "metadir add"',
    );
  }
  return {
    root,
    counters,
    documents: root.openDB('documents', { encoding: 'string' }),
    records: root.openDB('records', { encoding: 'binary', keyEncoding: 'uint32' }),
    names: root.openDB('names', { encoding: 'ordered-binary' }),
    sizes: root.openDB('sizes', { encoding: 'ordered-binary', keyEncoding: 'uint32' }),
    postings: root.openDB('postings', { encoding: 'binary' }),
  };
}
