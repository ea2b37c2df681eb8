import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startServer } from '../../../src/index.ts';
import { ExtendedOid } from '../../../src/ldap/oids.ts';
import { extendedRequest } from '../../../src/ldap/request.ts';
import { serve } from '../../support/metadir.ts';
import { noSamba, startDomain } from '../../support/samba.ts';
import { scripted, send } from '../../support/scripted.ts';
import { atEnd, scratchFolder } from '../../support/system.ts';
import { META, plainClient, ROOT, target } from './fixtures.ts';

describe.skipIf(noSamba)('the recipe in docs/active-directory.md', () => {
  const SUFFIX = 'dc=example,dc=com';
  const USERS = `cn=Users,ou=corp,${SUFFIX}`;
  const PASSWORD = 'Sample-passw0rd';
  let url, client;

  beforeAll(async () => {
    const domain = await startDomain([
      ['user', 'add', 'metadir', PASSWORD],
      ['user', 'add', 'jdoe', PASSWORD],
      ['group', 'addmembers', 'Domain Admins', 'jdoe'],
    ]);
    const folder = scratchFolder();
    const [configFile, secret] = [join(folder, 'slapd.conf'), join(folder, 'secret')];
    writeFileSync(secret, `${PASSWORD}\n`);
    const recipe = /```conf\n(.*?)```/s.exec(readFileSync('docs/active-directory.md', 'utf8'))![1];
    const local = recipe
      .replace('dc1.corp.example', '127.0.0.1:1')
      .replace('dc2.corp.example', domain.address)
      .replace('/etc/metadir/corp-ca.pem', domain.cert)
      .replace('/etc/metadir/corp.secret', secret);
    writeFileSync(configFile, local);
    const server = await startServer({ configFile, urls: ['ldap://127.0.0.1:0'], log() {} });
    atEnd(() => server.stop());
    url = server.urls[0];
    client = await plainClient(url, 'jdoe@corp.example', PASSWORD);
  }, 180_000);

  test('people log in with either Windows name', async () => {
    const other = await plainClient(url, 'corp\\JDOE', PASSWORD);
    expect(String((await other.connection.perform(extendedRequest(ExtendedOid.whoAmI))).value)).toBe(
      `dn:cn=jdoe,${USERS}`,
    );
    expect((await other.bind('corp\\jdoe', 'wrong')).code).toBe(49);
    expect((await other.search(SUFFIX, '(uid=jdoe)')).dns).toEqual([]);
  });

  test("the domain's own attributes keep their spelling, and have their DNs rewritten", async () => {
    const { values, references } = await client.search(SUFFIX, '(uid=jdoe)', ['memberOf', 'objectcategory']);
    expect(values('memberOf')).toEqual([`cn=Domain Admins,${USERS}`]);
    expect(values('objectCategory')).toEqual([`cn=Person,cn=Schema,cn=Configuration,ou=corp,${SUFFIX}`]);
    expect(references).toEqual([]);
  });

  test('GUIDs and SIDs are text, in results and in filters', async () => {
    const { values } = await client.search(SUFFIX, '(uid=jdoe)', ['entryUUID', 'objectSid']);
    const [[guid], [sid]] = [values('entryUUID'), values('objectSid')];
    expect(`${guid} ${sid}`).toMatch(/^[0-9a-f-]{36} S-1-5-21(-\d+){4}$/);
    expect((await client.search(SUFFIX, `(&(entryUUID=${guid})(objectSid=${sid}))`)).dns).toEqual([`cn=jdoe,${USERS}`]);
  });

  test('nested groups and flags can be filtered by', async () => {
    const nested = `(memberOf:1.2.840.113556.1.4.1941:=cn=Administrators,cn=Builtin,ou=corp,${SUFFIX})`;
    expect((await client.search(USERS, `(&(objectClass=user)${nested})`)).dns).toEqual([
      `cn=Administrator,${USERS}`,
      `cn=jdoe,${USERS}`,
    ]);
    const disabled = await client.search(USERS, '(userAccountControl:1.2.840.113556.1.4.803:=2)');
    expect(disabled.dns).toEqual([`cn=Guest,${USERS}`, `cn=krbtgt,${USERS}`]);
  });

  test('pages hold what one search finds', async () => {
    const pages: string[][] = [];
    for await (const page of client.pages(SUFFIX, '(objectClass=group)', 7)) pages.push(page);
    expect(Math.max(...pages.map((page) => page.length))).toBe(7);
    expect(pages.flat().sort()).toEqual((await client.search(SUFFIX, '(objectClass=group)', ['1.1'])).dns);
  });
});

describe('a ranged attribute', () => {
  const members = (suffix: string) => Array.from({ length: 7 }, (_, i) => `cn=m${i},${suffix}`);

  /** Sends three values at a time, as Windows sends 1,500. */
  async function group(settings: string, attributes: string[], failFrom = Infinity) {
    const server = await scripted({
      search(request, response) {
        const from = Number(/range=(\d+)/.exec(request.attributes.join())?.[1] ?? 0);
        if (from >= failFrom) return response.end(51);
        const range = `member;range=${from}-${from + 3 >= 7 ? '*' : from + 2}`;
        send(response, 'cn=big,dc=a', { member: [], [range]: members('dc=a').slice(from, from + 3) });
        response.end();
      },
    });
    const { url } = await serve(`${META}\n${target('a', server)}\n${settings}`);
    return (await plainClient(url)).search(ROOT, '(cn=big)', attributes);
  }

  test('passes through, with its DNs rewritten', async () => {
    expect((await group('', ['member'])).values('member;range=0-2')).toEqual(members(`ou=a,${ROOT}`).slice(0, 3));
  });

  test('is fetched to the end under metadir-fetch-ranges, unless the client asks for a range', async () => {
    const { entries, values } = await group('metadir-fetch-ranges on', ['member']);
    expect([entries[0].attributes.length, values('member')]).toEqual([1, members(`ou=a,${ROOT}`)]);
    expect((await group('metadir-fetch-ranges on', ['member;range=3-*'])).values('member;range=3-5')).toHaveLength(3);
  });

  test('is never returned in part as if it were whole', async () => {
    expect(await group('metadir-fetch-ranges on', ['member'], 6)).toMatchObject({ code: 51, entries: [] });
  });
});
