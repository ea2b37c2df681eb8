import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { catalog } from '../../../src/catalog.ts';
import type { ConfigNode } from '../../../src/config/model/tree.ts';
import { openStore } from '../../../src/config/store/open.ts';
import { dumpTree, treeFromRecords } from '../../../src/config/store/records.ts';
import { createSlapdD } from '../../../src/config/store/slapd-d/create.ts';
import { formatLdif, parseLdif } from '../../../src/ldap/ldif/ldif.ts';
import { atEnd, scratchFolder } from '../../support/system.ts';

export const NOTE = { author: 'cn=config', time: new Date('2026-01-02T03:04:05Z'), summary: 'a change' };
export const META = 'cn=config/olcDatabase={1}meta';

export function treeOf(ldif: string) {
  return treeFromRecords(parseLdif(Buffer.from(ldif), 'dump.ldif'), catalog);
}

export function ldifOf(tree: ConfigNode) {
  return dumpTree(tree, catalog)
    .map((entry) => formatLdif(entry, Infinity))
    .join('\n');
}

export function target(name: string, more: Record<string, string> = {}): ConfigNode {
  const values = { objectClass: 'olcMetaTargetConfig', olcDbURI: `ldap://127.0.0.1:1/ou=${name},dc=x`, ...more };
  const attributes = new Map(Object.entries(values).map(([key, text]) => [key, [{ text }]]));
  const id = `10000000-0000-4000-8000-${Buffer.from(name).toString('hex').padStart(12, '0')}`;
  return { entry: { id, naming: 'olcMetaSub', name: 'uri', attributes }, children: [] };
}

/** Replaces the targets of the last database. */
export function withTargets(tree: ConfigNode, edit: (targets: readonly ConfigNode[]) => ConfigNode[]): ConfigNode {
  const database = tree.children.at(-1)!;
  return { ...tree, children: [...tree.children.slice(0, -1), { ...database, children: edit(database.children) }] };
}

export function insertTarget(tree: ConfigNode, name: string, more?: Record<string, string>) {
  return withTargets(tree, (targets) => [target(name, more), ...targets]);
}

export function targetNames(tree: ConfigNode) {
  return [...ldifOf(tree).matchAll(/^olcDbURI: .*ou=([^,]+)/gm)].map((match) => match[1]);
}

export function sampleTree(names = ['a', 'b']) {
  const tree = treeOf(`dn: cn=config\nobjectClass: olcGlobal\n
dn: cn=module{0},cn=config\nobjectClass: olcModuleList\nolcModuleLoad: back_ldap\nolcModuleLoad: back_meta\n
dn: olcDatabase={0}config,cn=config\nobjectClass: olcDatabaseConfig\nolcRootPW: secret\n
dn: olcDatabase={1}meta,cn=config\nobjectClass: olcDatabaseConfig\nobjectClass: olcMetaConfig\nolcSuffix: dc=x\n`);
  return withTargets(tree, () => names.map((name) => target(name)));
}

export async function newSlapdD(tree = sampleTree()) {
  const folder = scratchFolder();
  await createSlapdD(folder, tree, catalog);
  return folder;
}

export async function open(location: string, readOnly = false) {
  const logged: string[] = [];
  const write = (line: string) => void logged.push(line);
  const store = await openStore(location, catalog, { readOnly, log: { warn: write, error: write } });
  atEnd(() => store.close());
  return Object.assign(store, { logged });
}

/** Every file and folder but metadir's own, with the content of the files. */
export function contents(folder: string) {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) => path[0] !== '.');
  const read = (path: string) => (statSync(path).isFile() ? readFileSync(path, 'utf8') : 'a folder');
  return Object.fromEntries(paths.map((path) => [path, read(join(folder, path))]));
}
