import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeSequence } from '../../../src/ldap/ber-writer.ts';
import type { Control } from '../../../src/ldap/control.ts';
import type { Scope } from '../../../src/ldap/dn.ts';
import { type Entry, textValues } from '../../../src/ldap/entry.ts';
import { parseFilter } from '../../../src/ldap/filter-parser.ts';
import { parseLdif } from '../../../src/ldap/ldif/ldif.ts';
import { LdapClient } from '../../../src/ldap/net/client.ts';
import { ControlOid, ExtendedOid } from '../../../src/ldap/oids.ts';
import {
  bindRequest,
  extendedRequest,
  type Request,
  type SearchRequest,
  searchRequest,
} from '../../../src/ldap/request.ts';
import { decodeEntry, decodeReference } from '../../../src/ldap/response-codec.ts';
import { parseUrl } from '../../../src/ldap/url.ts';
import { records } from '../../support/client.ts';
import { Daemon } from '../../support/daemon.ts';
import { CLI, serve } from '../../support/metadir.ts';
import { STANDARD_SCHEMA } from '../../support/slapd.ts';
import { atEnd, freePort, scratchFolder } from '../../support/system.ts';

export const ROOT = ['cn=root,dc=x', 'secret'] as const;
const MODULES = 'modulepath /usr/lib/ldap\nmoduleload back_mdb\nmoduleload memberof\n';
export const TOP = 'dn: dc=x\nobjectClass: domain\ndc: x\n\n';

export function database(type: string, folder: string, more = '') {
  return `database ${type}\nsuffix dc=x\nrootdn ${ROOT[0]}\nrootpw ${ROOT[1]}\ndirectory ${folder}\n${more}\n`;
}

/** A slapd.conf that both servers and their tools take. */
export function configFile(body: string) {
  const file = join(scratchFolder(), 'slapd.conf');
  writeFileSync(file, STANDARD_SCHEMA + MODULES + records(body));
  return file;
}

export function accounts(count: number, parent = 'dc=x') {
  return Array.from({ length: count }, (_, i) => `dn: uid=u${i},${parent}\nobjectClass: account\nuid: u${i}\n\n`).join(
    '',
  );
}

export function control(oid: string, value?: Buffer): Control {
  return { oid, critical: true, value };
}

function requests(ldif: string) {
  return parseLdif(Buffer.from(records(ldif)), 'test').map(({ request }) => request);
}

/** A client that can send any request, with any bytes. */
export async function wire(url: string, dn = '', password = '') {
  const connection = new LdapClient(parseUrl(url));
  atEnd(() => connection.close());
  async function ask(request: Request) {
    const entries: Entry[] = [];
    const references: string[] = [];
    const result = await connection.perform(request, {
      entry: (bytes, start, end) => entries.push(decodeEntry(Buffer.from(bytes.subarray(start, end)), 0, end - start)),
      other: (bytes, start, end) => references.push(...decodeReference(bytes, start, end)),
    });
    return { ...result, entries, references, dns: entries.map((entry) => entry.dn) };
  }
  const client = {
    connection,
    ask,
    bind: async (name: string, secret: string) => (await ask(bindRequest(name, Buffer.from(secret)))).code,
    search: (base: string, scope: Scope, filter = '(objectClass=*)', more: Partial<SearchRequest> = {}) =>
      ask(searchRequest(base, scope, { filter: parseFilter(filter), ...more })),
    async values(name: string, attribute: string) {
      const { entries } = await client.search(name, 'base', undefined, { attributes: [attribute] });
      return entries.flatMap((entry) => textValues(entry, attribute));
    },
    /** Sends each record, and gives their result codes. */
    async write(ldif: string, ...controls: Control[]) {
      const codes: number[] = [];
      for (const request of requests(ldif)) codes.push((await ask({ ...request, controls })).code);
      return codes;
    },
    async load(ldif: string) {
      const codes = await client.write(ldif);
      if (codes.some((code) => code !== 0)) throw new Error(`loading gave ${codes.join(' ')}`);
    },
  };
  if ((await client.bind(dn, password)) !== 0) throw new Error(`cannot bind as ${dn}`);
  return client;
}

/** Serves one database at dc=x, which holds its top entry and `ldif`. */
export async function serveLocal(type: string, settings = '', ldif = '') {
  const data = scratchFolder();
  const server = await serve(database(type, data, settings));
  const root = await wire(server.url, ...ROOT);
  await root.load(TOP + ldif);
  return { ...server, data, root };
}

/** The built server, in a process of its own. */
export async function spawnServer(file: string) {
  const url = `ldap://127.0.0.1:${await freePort()}`;
  const daemon = new Daemon([process.execPath, CLI, '-f', file, '-h', url, '-d', 'none'], /starting/);
  return Object.assign(await daemon.start(), { url });
}

export function describing(dn: string, description: string) {
  return `dn: ${dn}\nchangetype: modify\nreplace: description\ndescription: ${description}`;
}

/** Sends the records as one transaction, and gives the result code of its commit. */
export async function transact(client: Awaited<ReturnType<typeof wire>>, ldif: string) {
  const { value: id } = await client.ask(extendedRequest(ExtendedOid.startTransaction));
  await client.write(ldif, control(ControlOid.transactionSpecification, id));
  const commit = encodeSequence((writer) => writer.octets(id));
  return (await client.ask(extendedRequest(ExtendedOid.endTransaction, commit))).code;
}
