// The local databases as the offline tools see them: opened straight from the configuration, with no server.
import { ConfigError } from '../../config/error.ts';
import type { Section } from '../../config/settings/section.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import { subordinate } from '../../overlays/glue/settings.ts';
import { disabled, hidden, suffix } from '../../server/settings/database.ts';
import { folderOf, inFolder } from './folder.ts';
import { LdifFolder } from './ldif/folder.ts';
import { LdifStorage } from './ldif/storage.ts';
import { readLmdbOptions } from './lmdb/options.ts';
import { LmdbStorage, refuseSlapdData } from './lmdb/storage.ts';
import { type LocalOptions, readOptions } from './options.ts';
import { berkeleyTables, ldifTable, mdbTable } from './settings.ts';
import type { Storage } from './storage.ts';

export interface Choice {
  readonly number?: number | undefined;
  /** A name within the database. */
  readonly name?: string | undefined;
  /** Whether the local databases that are glued below it come along. */
  readonly glued: boolean;
  /** Whether the folder may hold only slapd's files, as it does when their entries are about to be loaded. */
  readonly loading?: boolean | undefined;
}

export interface OfflineDatabase {
  readonly section: Section;
  readonly options: LocalOptions;
  readonly storage: Storage;
}

const typeOf = (database: Section): string => database.entry.name.toLowerCase();
const isGlued = (database: Section): boolean => database.get(subordinate) !== 'no';
const serves = (database: Section, dn: Dn): boolean => database.all(suffix).some((each) => isWithin(dn, each));

function isLocal(database: Section): boolean {
  return [mdbTable, ldifTable, ...berkeleyTables].some(({ type }) => type === typeOf(database));
}

function describe(database: Section): string {
  return `database ${database.placed.index} (${typeOf(database)})`;
}

function choose(root: Section, visible: readonly Section[], { number, name }: Choice): Section {
  let chosen: Section | undefined;
  let missing = 'the configuration has no mdb or ldif database; for cn=config, use -n 0';
  if (number !== undefined) {
    chosen = root.children('olcDatabase').find(({ placed }) => placed.index === number);
    missing = `the configuration has no database number ${number}`;
  } else if (name !== undefined) {
    chosen = visible.find((database) => serves(database, root.schema.dn(name)));
    missing = `no database has a suffix that holds "${name}"`;
  } else chosen = visible.find((database) => isLocal(database) && !isGlued(database)) ?? visible.find(isLocal);
  if (!chosen) throw new ConfigError(missing);
  if (!isLocal(chosen)) throw new ConfigError(`${describe(chosen)} stores no entries; choose an mdb or ldif database`);
  return chosen;
}

/** In the order written, except that a database never follows one that lies below it. */
function superiorsFirst(databases: readonly Section[]): Section[] {
  const withSuperiors = (database: Section): Section[] =>
    databases.filter((other) => database.all(suffix).some((dn) => serves(other, dn))).reverse();
  return [...new Set(databases.flatMap(withSuperiors))];
}

function openStorage(database: Section, root: Section, loading: boolean): Storage {
  const folder = folderOf(database, root);
  return inFolder(database, folder, () => {
    if (typeOf(database) === ldifTable.type) {
      const shared = new LdifFolder(folder);
      shared.recover();
      return new LdifStorage(shared, database.all(suffix), database.schema);
    }
    if (!loading) refuseSlapdData(folder);
    // Closing waits for the disk, so the batches need not.
    const storage = new LmdbStorage(folder, { ...readLmdbOptions(database), durable: false });
    storage.refresh();
    return storage;
  });
}

/** The database that a tool was pointed at, and those glued below it. */
export class OfflineDatabases {
  /** Superiors first. */
  readonly all: readonly OfflineDatabase[];
  /** In the order in which they claim names. */
  readonly #routes: readonly { readonly dn: Dn; readonly database: Section }[];

  constructor(root: Section, choice: Choice) {
    const databases = root.children('olcDatabase');
    const isVisible = (database: Section): boolean => !database.get(disabled) && !database.get(hidden);
    const chosen = choose(root, databases.filter(isVisible), choice);
    const claimants = isVisible(chosen) ? databases.filter(isVisible) : [chosen];
    this.#routes = claimants.flatMap((database) => database.all(suffix).map((dn) => ({ dn, database })));
    const below = claimants.filter(
      (other) => other.entry !== chosen.entry && isGlued(other) && other.all(suffix).some((dn) => serves(chosen, dn)),
    );
    this.all = [chosen, ...(choice.glued ? superiorsFirst(below.filter(isLocal)) : [])].map((section) => ({
      section,
      options: readOptions(section, root, databases[0]!),
      storage: openStorage(section, root, choice.loading ?? false),
    }));
  }

  /** Throws where the name belongs to none of them. */
  holding(dn: Dn): OfflineDatabase {
    const owner = this.#routes.find((route) => isWithin(dn, route.dn))?.database;
    const found = this.all.find(({ section }) => section.entry === owner?.entry);
    if (found) return found;
    const hint = owner ? `it belongs to ${describe(owner)}` : 'no database has a suffix that holds it';
    throw new ConfigError(`${describe(this.all[0]!.section)} is not configured to hold this name; ${hint}`);
  }

  async close(): Promise<void> {
    for (const { storage } of this.all) await storage.close();
  }
}
