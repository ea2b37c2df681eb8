import type { Command } from 'commander';
import { ConfigError } from '../config/error.ts';
import { readIndexes } from '../databases/local/index-setting.ts';
import { LmdbStorage } from '../databases/local/lmdb/storage.ts';
import type { OfflineDatabases } from '../databases/local/offline.ts';
import { meansConfig, Progress, toolCommand, type ToolFlags, withDatabases } from './shared/database-tool.ts';

/** Longer than the server's steps, since no client waits. */
const STEP_MILLISECONDS = 200;

function indexedOid(name: string, { all }: OfflineDatabases): string {
  const type = all[0]!.options.schema.attribute(name);
  if (type && all.some(({ section }) => readIndexes(section).some((index) => index.type === type))) return type.oid;
  throw new ConfigError(`no index is configured for "${name}"; add one with "index ${name} eq"`);
}

async function rebuild(databases: OfflineDatabases, attributes: readonly string[], { v }: ToolFlags): Promise<void> {
  const oids = attributes.map((name) => indexedOid(name, databases));
  const progress = new Progress();
  for (const { storage, section } of databases.all) {
    if (!(storage instanceof LmdbStorage)) continue;
    storage.planIndexes((catalog) => catalog.restart(({ oid }) => oids.length === 0 || oids.includes(oid)));
    for (
      let share: number | undefined = 0;
      share !== undefined;
      share = await storage.workOnIndexes(STEP_MILLISECONDS)
    ) {
      const percent = Math.floor(share * 100);
      progress.update(() => `${section.placed.dn}: ${percent}%`);
    }
    progress.clear();
    if (v) console.error(`indexed: ${section.placed.dn}`);
  }
}

export function command(): Command {
  return toolCommand()
    .description('Builds the indexes of a local database afresh, as slapindex does. The server builds new ones itself.')
    .argument('[attributes...]', 'only the indexes of these')
    .option('-v', 'name each database')
    .option('-t', 'has no effect; an index is always emptied first')
    .option('-q', 'has no effect; an interrupted run is finished by the next, or by the server')
    .option('-c', 'has no effect')
    .addHelpText('after', '\nExample:\n  metadir index -F /etc/ldap/slapd.d -b dc=example,dc=com uid mail')
    .action(async (attributes: string[], flags: ToolFlags) => {
      if (meansConfig(flags)) throw new ConfigError('cn=config has no indexes; choose an mdb database');
      await withDatabases(flags, (databases) => rebuild(databases, attributes, flags));
    });
}
