// What `cat`, `add` and `modify` do for database 0, as slapd's tools do, and `rollback -F`. Each is all or nothing.
import { compile, type ConfigSource } from '../../assemble.ts';
import { catalog } from '../../catalog.ts';
import { checkTree } from '../../config/compile/compile.ts';
import { ConfigError } from '../../config/error.ts';
import { completeTree } from '../../config/model/layout.ts';
import { reconcile } from '../../config/model/reconcile.ts';
import { withModules } from '../../config/model/slapd-modules.ts';
import { stampChanges } from '../../config/model/stamps.ts';
import { schemaOf } from '../../config/model/tree-schema.ts';
import { CONFIG_DN, type ConfigNode } from '../../config/model/tree.ts';
import { translateSlapdConf } from '../../config/slapd-conf/translate.ts';
import { createStore, openStore } from '../../config/store/open.ts';
import { originOf } from '../../config/store/parsed-entry.ts';
import { dumpTree, treeFromRecords } from '../../config/store/records.ts';
import type { Store } from '../../config/store/store.ts';
import { keptTree, pendingRollback, withPendingRollback } from '../../databases/config/pending-rollback.ts';
import { applyRecords, isDump } from '../../databases/config/records.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { LdifRecord } from '../../ldap/ldif/ldif.ts';
import type { Schema } from '../../schema/model.ts';
import { systemSchema } from '../../schema/schema.ts';

interface WriteOptions {
  readonly dryRun?: boolean | undefined;
}

const log = { warn: (text: string) => console.error(text), error: (text: string) => console.error(text) };

function directoryOf({ configDirectory }: ConfigSource): string {
  if (configDirectory === undefined) throw new ConfigError('only a slapd.d can be changed; name one with -F');
  return configDirectory;
}

export async function withStore<T>(location: string, readOnly: boolean, use: (store: Store) => Promise<T>): Promise<T> {
  const store = await openStore(location, catalog, { readOnly, log });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

/** Reads without validating, so that a configuration that does not start can still be dumped. */
export async function loadConfig(source: ConfigSource): Promise<ConfigNode> {
  if (source.configFile === undefined)
    return withStore(directoryOf(source), true, async (store) => (await store.load()).tree);
  const { tree, errors } = translateSlapdConf(source.configFile, catalog);
  if (errors.length > 0) throw errors[0];
  return tree;
}

export async function catConfig(source: ConfigSource): Promise<{ entries: Entry[]; schema: Schema }> {
  const tree = completeTree(await loadConfig(source));
  return { entries: dumpTree(tree, catalog), schema: schemaOf(tree, catalog).schema };
}

function checked(before: ConfigNode | undefined, after: ConfigNode): ConfigNode {
  const { errors, warnings } = checkTree(after, { catalog, mode: 'syntax', compile });
  for (const { message } of warnings) log.warn(`warning: ${message}`);
  if (errors.length > 0) throw new ConfigError(errors.map(({ message }) => message).join('\n'));
  return stampChanges(before, after, CONFIG_DN, catalog);
}

/** Only the result is validated, so this can mend a configuration that does not start. */
export function modifyConfig(
  source: ConfigSource,
  records: readonly LdifRecord[],
  { dryRun = false }: WriteOptions = {},
): Promise<void> {
  return withStore(directoryOf(source), dryRun, async (store) => {
    const stored = await store.load();
    const edited = applyRecords(stored.tree, records, catalog);
    if (edited === stored.tree) return;
    const tree = checked(stored.tree, withModules(stored.tree, edited, catalog));
    const summary = `${records.length} record${records.length === 1 ? '' : 's'} from ${records[0]!.file}`;
    if (!dryRun) await store.commit(stored, tree, { author: 'offline', time: new Date(), summary });
  });
}

/** Works on files that cannot be parsed too, on which no server would start. Says whether anything differed. */
export function rollBackConfig(location: string, revision: number, { dryRun = false }: WriteOptions): Promise<boolean> {
  return withStore(location, dryRun, async (store) => {
    const earlier = await keptTree(store, revision);
    const stored = await store.load().catch((error: unknown) => {
      if (!(error instanceof ConfigError && store.overwrite)) throw error;
      log.warn(`warning: ${error.message}`);
    });
    const present = stored?.tree ?? (await keptTree(store, (await store.history()).at(-1)!.revision));
    let restored = reconcile(present, earlier, catalog);
    if (pendingRollback(restored)) restored = withPendingRollback(restored, undefined);
    if (restored === stored?.tree) return false;
    const tree = checked(present, restored);
    const note = { author: 'offline', time: new Date(), summary: `roll back to revision ${revision}` };
    if (!dryRun) await (stored ? store.commit(stored, tree, note) : store.overwrite!(tree, note));
    return true;
  });
}

/** A dump's entry carries the operational attributes of the server that it came from. */
function withoutOperational(record: LdifRecord): LdifRecord {
  const { request } = record;
  if (request.kind !== 'add')
    throw new ConfigError('expected an entry, found a change record', { origin: originOf(record) });
  const attributes = request.attributes.filter(
    ({ name }) => !systemSchema(catalog.schemas).attribute(name)?.operational,
  );
  return { ...record, request: { ...request, attributes } };
}

/** Records that include cn=config itself fill an empty directory. Others are added to the configuration there. */
export async function addConfig(
  source: ConfigSource,
  records: readonly LdifRecord[],
  options: WriteOptions = {},
): Promise<void> {
  if (!isDump(records)) return modifyConfig(source, records.map(withoutOperational), options);
  const tree = checked(undefined, treeFromRecords(records, catalog));
  if (!options.dryRun) await createStore(directoryOf(source), tree, catalog);
}
