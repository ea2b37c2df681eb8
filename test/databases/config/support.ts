import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { serve } from '../../support/metadir.ts';
import { DEAD_URL, run } from '../../support/system.ts';

export const META = 'olcDatabase={1}meta,cn=config';
export const target = (index: number) => `olcMetaSub={${index}}uri,${META}`;

export const TWO_TARGETS = `
  modulepath /usr/lib/ldap
  database meta
  suffix dc=example
  rootdn cn=user,dc=example
  rootpw user
  uri ${DEAD_URL}/ou=a,dc=example
  map attribute mail
  map attribute title
  uri ${DEAD_URL}/ou=b,dc=example`;

export function modify(dn: string, operation: string, name: string, ...values: string[]) {
  return `dn: ${dn}\nchangetype: modify\n${operation}: ${name}\n${values.map((value) => `${name}: ${value}\n`).join('')}`;
}

export const add = (dn: string, ...lines: string[]) => `dn: ${dn}\nchangetype: add\n${lines.join('\n')}\n`;
export const remove = (dn: string) => `dn: ${dn}\nchangetype: delete\n`;
export const rename = (dn: string, rdn: string) => `dn: ${dn}\nchangetype: modrdn\nnewrdn: ${rdn}\ndeleteoldrdn: 1\n`;

export function addTarget(name: string, ou: string, url = DEAD_URL) {
  return add(`olcMetaSub=${name},${META}`, 'objectClass: olcMetaTargetConfig', `olcDbURI: ${url}/ou=${ou},dc=example`);
}

export function addNull(name: string, suffix: string) {
  return add(`olcDatabase=${name},cn=config`, 'objectClass: olcNullConfig', `olcSuffix: ${suffix}`);
}

export async function dumpOf(url: string, ...args: string[]) {
  const flags = ['-x', '-LLL', '-o', 'ldif-wrap=no', '-H', url, '-D', 'cn=config', '-w', 'secret', '-b', 'cn=config'];
  return (await run('ldapsearch', [...flags, ...args])).stdout;
}

export function filesIn(folder: string) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = entries.map((entry) => join(entry.parentPath, entry.name)).filter((path) => path.endsWith('.ldif'));
  return Object.fromEntries(paths.map((path) => [path, readFileSync(path, 'utf8')]));
}

export async function serveConfig(body = TWO_TARGETS) {
  const server = await serve(body);
  const admin = await server.connect('cn=config', 'secret');
  return {
    ...server,
    admin,
    values: async (dn: string, name: string) =>
      (await admin.search(dn, undefined, [name], { scope: 'base' })).entries[0]?.[name],
    /** All that a change could touch. */
    state: async () => [await dumpOf(server.url, '*', '+'), filesIn(server.configDirectory)],
  };
}
