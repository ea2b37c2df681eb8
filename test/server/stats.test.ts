import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { textAttribute } from '../../src/ldap/entry.ts';
import { encodeCancel } from '../../src/ldap/extended-values.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { ExtendedOid } from '../../src/ldap/oids.ts';
import { extendedRequest, searchRequest } from '../../src/ldap/request.ts';
import { serve, writeConfig } from '../support/metadir.ts';
import { noSlapd, startSlapd } from '../support/slapd.ts';
import { scratchFolder } from '../support/system.ts';
import { bindAs, Client, eventually, everything, serveScript, whoAmI } from './support.ts';

const BODY = `modulepath /usr/lib/ldap\nmoduleload back_null\nreferral ldap://127.0.0.1:1/
database null\nsuffix o=x\nrootdn cn=root,o=x\nrootpw root\ndosearch on`;

const controls = [];
const REQUESTS = [
  bindAs('', ''),
  searchRequest('', 'base', { attributes: ['namingContexts'] }),
  searchRequest('cn=Subschema', 'base', { attributes: ['1.1'] }),
  { kind: 'compare', dn: '', attribute: 'objectClass', value: Buffer.from('top'), controls },
  { kind: 'delete', dn: 'cn=a,o=x', controls },
  bindAs('cn=a,o=x', ''),
  bindAs('cn=a,o=y', 'wrong'),
  bindAs('junk'),
  bindAs('CN=Root, o=x', 'wrong'),
  bindAs('cn=root,o=x', 'root'),
  bindAs('cn=root,o=x', 'root'),
  whoAmI,
  everything('O=x', { filter: parseFilter('(|(SN=Doe  J)(cn=a*B)(!(foo=\\2a)))'), attributes: ['CN', '+'] }),
  everything('ou=a b,o=y'),
  { kind: 'add', dn: 'cn=a,o=x', attributes: [textAttribute('objectClass', 'device')], controls },
  { kind: 'modify', dn: 'cn=a,o=x', changes: [{ operation: 'add', ...textAttribute('sn', 'b') }], controls },
  { kind: 'rename', dn: 'cn=a,o=x', newRdn: 'cn=b', deleteOldRdn: true, controls },
  { kind: 'rename', dn: 'cn=a,o=x', newRdn: 'cn=b', deleteOldRdn: true, newSuperior: 'o=y', controls },
  { kind: 'delete', dn: 'cn=a,o=x', controls },
  { kind: 'delete', dn: 'cn=a,o=y', controls },
  extendedRequest(ExtendedOid.cancel, encodeCancel(999)),
];

async function converse(url: string) {
  const client = await Client.to(url);
  const answers = [];
  for (const request of REQUESTS) answers.push({ ...(await client.ask(request)), controls: undefined });
  client.send({ kind: 'abandon', messageId: 7 });
  await client.ask(searchRequest('', 'base'));
  client.send({ kind: 'unbind' });
  await client.ended();
  return answers;
}

/** slapd's threads log out of order. */
function comparable(log: string) {
  const lines = log.match(/conn=1000 (op|fd)=.*/g);
  return lines.map((line) => line.replace(/(fd=|time=|127\.0\.0\.1:)[\d.]+/g, '$1')).sort((a, b) => a.localeCompare(b));
}

describe.skipIf(noSlapd)('beside slapd', () => {
  test('the answers and the stats lines are the same', async () => {
    const [slapd, server] = await Promise.all([startSlapd(['-f', writeConfig(BODY).configFile]), serve(BODY)]);
    const since = slapd.output.length;
    expect(await converse(server.url)).toEqual(await converse(slapd.url));
    const [, conn] = await slapd.logged(/conn=(\d+) op=0 BIND/, since);
    await slapd.stop();
    const theirs = slapd.output
      .replaceAll('conn=1000 ', conn === '1000' ? '$&' : '')
      .replaceAll(`conn=${conn} `, 'conn=1000 ');
    expect(comparable(server.log.join('\n'))).toEqual(comparable(theirs));
  });
});

test("a client's text cannot pass for another field, and no password is logged", async () => {
  const server = await serveScript({});
  const client = await server.client();
  const forged = '" method=128\nconn=1 op=0 RESULT tag=97 err=49 ';
  await client.ask(bindAs(forged, 'hunter2'));
  await client.ask(everything(server.suffix, { attributes: [forged], filter: parseFilter('(2.5.4.35=hunter2)') }));
  await client.ask(extendedRequest(forged));
  expect(server.log.join('\n')).not.toMatch(/hunter2|^conn=1 | err=49/m);
});

test('a failed or slow operation names its targets, and a quick one does not', async () => {
  const search = async ({ sizeLimit }, operation) => {
    operation.note('ldap://a', 1500, 52);
    return { code: sizeLimit === 1 ? 52 : 0 };
  };
  const server = await serveScript({ search }, { global: 'metadir-slow-operation 600000' });
  const client = await server.client();
  await client.ask(everything(server.suffix));
  await client.ask(everything(server.suffix, { sizeLimit: 1 }));
  await (await server.connect('cn=config', 'secret')).modify('cn=config', 'replace', 'olcMetadirSlowOperation', '0');
  await client.ask(everything(server.suffix));
  expect(server.log.filter((line) => line.includes('TARGET'))).toEqual(
    [1, 2].map((op) => `conn=1000 op=${op} TARGET name="ldap://a" result=52 time=1.500000`),
  );
});

test('the level and the file change live', async () => {
  const file = join(scratchFolder(), 'log');
  const server = await serve('loglevel none');
  const admin = await server.connect('cn=config', 'secret');
  expect(await admin.modify('cn=config', 'add', 'olcLogFile', file)).toBe(0);
  await admin.search('o=before');
  expect(await admin.modify('cn=config', 'replace', 'olcLogLevel', 'stats')).toBe(0);
  await admin.search('o=after');
  await eventually(() => expect(readFileSync(file, 'utf8')).toContain('SRCH base="o=after"'));
  expect(readFileSync(file, 'utf8') + server.log.join()).not.toContain('o=before');
  expect(await admin.modify('cn=config', 'replace', 'olcLogFile', '/no/such/folder/log')).toBe(80);
});
