// Reads what `diff`, `apply` and `rehearse` are given, and works out what it would make of a running configuration.
import { readFileSync, statSync } from 'node:fs';
import { catalog } from '../../catalog.ts';
import { completeTree } from '../../config/model/layout.ts';
import { reconcile } from '../../config/model/reconcile.ts';
import { withModules } from '../../config/model/slapd-modules.ts';
import { schemaOf } from '../../config/model/tree-schema.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import { validateTree } from '../../config/settings/validate.ts';
import { translateSlapdConf } from '../../config/slapd-conf/translate.ts';
import { isEtcd } from '../../config/store/open.ts';
import { dumpTree, treeFromRecords } from '../../config/store/records.ts';
import { CommandAttribute, encodeState } from '../../databases/config/commands.ts';
import { applyRecords, isDump } from '../../databases/config/records.ts';
import { type LdifRecord, parseLdif } from '../../ldap/ldif/ldif.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { decodeText } from '../../ldap/text-file.ts';
import { loadConfig } from './offline-config.ts';
import { commandRequest } from './remote-config.ts';
import { usageError } from './remote.ts';
import { includedSchema } from './stock-schemas.ts';

export const FILE_HELP = 'a slapd.conf, a slapd.d, an etcd URL, an LDIF dump of cn=config, or LDIF change records';

export type Wanted =
  | { readonly kind: 'state'; readonly tree: ConfigNode }
  | { readonly kind: 'changes'; readonly records: readonly LdifRecord[] };

function refuse(errors: readonly Error[]): void {
  if (errors.length > 0) throw usageError(errors.map(({ message }) => message).join('\n'));
}

function fromLdif(records: readonly LdifRecord[]): Wanted {
  return isDump(records) ? { kind: 'state', tree: treeFromRecords(records, catalog) } : { kind: 'changes', records };
}

/** Tells the kinds of input apart by content, not by name. */
export async function readWanted(path: string): Promise<Wanted> {
  if (isEtcd(path) || statSync(path).isDirectory())
    return { kind: 'state', tree: await loadConfig({ configDirectory: path }) };
  const bytes = readFileSync(path);
  const firstLine = /^[^#\s].*/m.exec(decodeText(bytes).text)?.[0];
  if (firstLine === undefined) throw usageError(`${path} says nothing; give ${FILE_HELP}`);
  if (/^(dn|version|include):/i.test(firstLine)) return fromLdif(parseLdif(bytes, path, { standIn: includedSchema }));
  // The translator opens the path again, and a drained pipe would read as a wish to delete everything.
  if (!statSync(path).isFile()) throw usageError(`${path}: a slapd.conf cannot come from a pipe; save it as a file`);
  const { tree, errors, warnings } = translateSlapdConf(path, catalog);
  for (const { message } of warnings) console.error(`warning: ${message}`);
  refuse(errors);
  return { kind: 'state', tree };
}

/** What to send to a server that serves `revision`. */
export function updatesFor(wanted: Wanted, revision: number): WriteRequest[] {
  if (wanted.kind === 'changes') return wanted.records.map(({ request }) => request);
  const values = [encodeState(dumpTree(wanted.tree, catalog))];
  return [commandRequest([{ operation: 'replace', name: CommandAttribute.state, values }], revision)];
}

/** Validates here as well, since only this side knows the files and lines. What takes the server's files is left to it. */
export function outcomeOf(wanted: Wanted, served: ConfigNode): ConfigNode {
  const tree = wanted.kind === 'state' ? completeTree(wanted.tree) : applyRecords(served, wanted.records, catalog);
  refuse(validateTree(tree, catalog, schemaOf(tree, catalog).schema));
  return wanted.kind === 'state' ? reconcile(served, tree, catalog) : withModules(served, tree, catalog);
}
