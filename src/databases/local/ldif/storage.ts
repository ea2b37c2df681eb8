import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { childDn, type Dn, EMPTY_DN, isWithin, parentDn } from '../../../ldap/dn.ts';
import { ENTRY_FILE_SUFFIX, entryFileStem, formatEntryFile, parseEntryFile } from '../../../ldap/ldif/entry-file.ts';
import { LdifError } from '../../../ldap/ldif/ldif.ts';
import { Code, LdapError } from '../../../ldap/result.ts';
import type { Schema } from '../../../schema/model.ts';
import { mergeAttributes } from '../modifications.ts';
import { rdnOf } from '../names.ts';
import { type Query, type Storage, type StorageStep, type StoredEntry, storedEntry } from '../storage.ts';
import type { LdifFolder } from './folder.ts';
import { hasUnfinishedSteps, type Step, takeSteps } from './journal.ts';

const LONGEST_FILE_NAME = 255;
const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG']);

function unlessAbsent<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (ABSENT.has((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw new LdapError(Code.other, `cannot read the database: ${(error as Error).message}`);
  }
}

/** A file for each entry, laid out as slapd-ldif(5) does. Nothing is cached, so a file edited by hand counts at once. */
export class LdifStorage implements Storage {
  readonly #folder: LdifFolder;
  readonly #suffixes: readonly Dn[];
  readonly #schema: Schema;

  constructor(folder: LdifFolder, suffixes: readonly Dn[], schema: Schema) {
    this.#folder = folder;
    this.#suffixes = suffixes;
    this.#schema = schema;
  }

  /** Writers hold a lock, so no version is needed. */
  refresh(): number {
    return 0;
  }

  get(dn: Dn): StoredEntry | undefined {
    const stem = dn.key === '' ? undefined : this.#stem(dn);
    if (stem === undefined || !unlessAbsent(() => statSync(this.#fileOf(stem)))) return undefined;
    const parent = this.#isSuffix(dn) ? EMPTY_DN : (this.get(parentDn(dn))?.dn ?? parentDn(dn));
    return this.#read(stem, parent);
  }

  childCount(dn: Dn): number {
    return this.#childStems(dn).length;
  }

  *scan({ base, scope }: Pick<Query, 'base' | 'scope'>): Generator<StoredEntry | undefined> {
    if (scope === 'sub') yield this.get(base);
    yield* this.#below(base, scope !== 'one');
  }

  exceeds(query: Query, limit: number): boolean {
    let count = 0;
    for (const entry of this.scan(query)) if (entry && ++count > limit) return true;
    return false;
  }

  *dump(): Generator<StoredEntry> {
    for (const suffix of this.#suffixes) {
      for (const entry of this.scan({ base: this.get(suffix)?.dn ?? suffix, scope: 'sub' })) if (entry) yield entry;
    }
  }

  lastCsn(): string {
    return unlessAbsent(() => this.#folder.lastCsn()) ?? '';
  }

  exclusively<T>(write: () => Promise<T>, acrossProcesses?: () => boolean): Promise<T> {
    return this.#folder.exclusively(write, acrossProcesses);
  }

  commit(changes: readonly StorageStep[], lastCsn: string): Promise<boolean> {
    const steps = changes.map((change) => this.#step(change));
    try {
      this.#folder.recordCsn(lastCsn);
      takeSteps(this.#folder.path, steps);
    } catch (error) {
      const fate = hasUnfinishedSteps(this.#folder.path) ? 'is unfinished until the next write or start' : 'failed';
      throw new LdapError(Code.other, `storing the change ${fate}: ${(error as Error).message}`);
    }
    return Promise.resolve(true);
  }

  close(): Promise<void> {
    return this.#folder.close();
  }

  *#below(parent: Dn, deep: boolean): Generator<StoredEntry | undefined> {
    for (const stem of this.#childStems(parent)) {
      const entry = this.#read(stem, parent);
      yield entry;
      if (entry && deep) yield* this.#below(entry.dn, true);
    }
  }

  #isSuffix({ key }: Dn): boolean {
    return this.#suffixes.some((suffix) => suffix.key === key);
  }

  /** Where the entry is, without the file's suffix. Undefined for a name outside of the database. */
  #stem(dn: Dn): string | undefined {
    const suffix = this.#suffixes.find((each) => isWithin(dn, each));
    if (!suffix) return undefined;
    const rdns = dn.key.slice(0, dn.key.length - suffix.key.length).split(',');
    return [...rdns, suffix.key].filter(Boolean).reverse().map(entryFileStem).join('/');
  }

  #fileOf(stem: string): string {
    return join(this.#folder.path, stem + ENTRY_FILE_SUFFIX);
  }

  #childStems(dn: Dn): string[] {
    const stem = this.#stem(dn);
    const names = stem === undefined ? undefined : unlessAbsent(() => readdirSync(join(this.#folder.path, stem)));
    return (names ?? [])
      .filter((name) => name.endsWith(ENTRY_FILE_SUFFIX) && !name.startsWith('.'))
      .sort()
      .map((name) => join(stem!, name.slice(0, -ENTRY_FILE_SUFFIX.length)));
  }

  #read(stem: string, parent: Dn): StoredEntry | undefined {
    const file = this.#fileOf(stem);
    const bytes = unlessAbsent(() => readFileSync(file));
    if (!bytes) return undefined;
    const { request, line } = parseEntryFile(bytes, file);
    const rdn = this.#schema.tryDn(request.dn);
    const dn = rdn && childDn(rdn, parent);
    if (!dn || this.#stem(dn) !== stem) {
      throw new LdifError("the dn must be the entry's RDN, and the file's name that RDN in lower case", file, line);
    }
    return storedEntry(dn, mergeAttributes(request.attributes, this.#schema), this.#schema);
  }

  #step(change: StorageStep): Step {
    if (change.kind === 'remove') return { kind: 'remove', stem: this.#stem(change.dn)! };
    if (change.kind === 'move') return { kind: 'move', stem: this.#stem(change.from)!, to: this.#newStem(change.to) };
    const { dn, attributes } = change.entry;
    const content = formatEntryFile({ dn: (this.#isSuffix(dn) ? dn : rdnOf(dn)).text, attributes });
    return { kind: 'write', stem: this.#newStem(dn), content };
  }

  #newStem(dn: Dn): string {
    const stem = this.#stem(dn)!;
    if (stem.split('/').every((name) => Buffer.byteLength(name + ENTRY_FILE_SUFFIX) <= LONGEST_FILE_NAME)) return stem;
    throw new LdapError(Code.namingViolation, 'the RDN is too long for a file name; use database mdb for such entries');
  }
}
