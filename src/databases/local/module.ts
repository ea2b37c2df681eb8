import type { CompileContext, DatabaseKind, Module } from '../../api/module.ts';
import type { Section } from '../../config/settings/section.ts';
import type { KindTable } from '../../config/settings/setting.ts';
import { passwordHasher } from '../../server/settings/passwords.ts';
import { CommitFeed } from './commit-feed.ts';
import { LocalDatabase } from './database.ts';
import { folderOf, inFolder } from './folder.ts';
import { LdifFolder } from './ldif/folder.ts';
import { LdifStorage } from './ldif/storage.ts';
import { readLmdbOptions } from './lmdb/options.ts';
import { LmdbStorage, refuseSlapdData } from './lmdb/storage.ts';
import { localDialect } from './old-forms.ts';
import { readOptions } from './options.ts';
import { berkeleyTables, ldifTable, mdbTable } from './settings.ts';
import type { Storage } from './storage.ts';

type OpenStorage = (section: Section, folder: string, context: CompileContext) => Storage;

const openLmdb: OpenStorage = (section, folder, { build, log }) => {
  const options = readLmdbOptions(section);
  // A storage opens its file only when it is first used.
  if (build.mode === 'syntax') return new LmdbStorage(folder, options);
  return inFolder(section, folder, () => {
    refuseSlapdData(folder);
    const storage = build.resource(LmdbStorage, folder, () => new LmdbStorage(folder, options));
    storage.refresh();
    build.whileLive(() => {
      if (build.mode === 'serve') storage.serve(options, log);
      return undefined;
    });
    return storage;
  });
};

const openLdif: OpenStorage = (section, folder, { build, suffixes, schema }) => {
  const shared = build.resource(LdifFolder, folder, () => new LdifFolder(folder));
  if (build.mode !== 'syntax') inFolder(section, folder, () => build.mode === 'serve' && shared.recover());
  return new LdifStorage(shared, suffixes, schema);
};

function localKind(table: KindTable, openStorage: OpenStorage): DatabaseKind {
  return {
    ...table,
    compile(section, context) {
      const { build, global, frontend, access, activity, log } = context;
      const options = {
        ...readOptions(section, global, frontend),
        access,
        passwords: context.passwords,
        hashPassword: passwordHasher(context),
      };
      const folder = folderOf(section, global);
      const feed = build.resource(CommitFeed, folder, () => new CommitFeed(folder, activity.siblings, log));
      const database = new LocalDatabase(folder, openStorage(section, folder, context), feed, options);
      // By then the overlays have added theirs.
      build.whileLive(() => feed.serve(database.hooks));
      return database;
    },
  };
}

export const localModule: Module = {
  slapdConf: localDialect,
  databases: [
    ...[mdbTable, ...berkeleyTables].map((table) => localKind(table, openLmdb)),
    localKind(ldifTable, openLdif),
  ],
};
