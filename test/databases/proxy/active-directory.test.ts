import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startServer } from '../../../src/index.ts';
import { BerReader } from '../../../src/ldap/ber-reader.ts';
import { encodeSequence } from '../../../src/ldap/ber-writer.ts';
import { readControls, writeControls } from '../../../src/ldap/control.ts';
import { readEntry, textAttribute, writeEntry } from '../../../src/ldap/entry.ts';
import { ExtendedOid } from '../../../src/ldap/oids.ts';
import { extendedRequest, OperationTag, searchRequest } from '../../../src/ldap/request.ts';
import { decodeEntry } from '../../../src/ldap/response-codec.ts';
import { serve } from '../../support/metadir.ts';
import { noSamba, startDomain } from '../../support/samba.ts';
import { scripted, send } from '../../support/scripted.ts';
import { STANDARD_SCHEMA } from '../../support/slapd.ts';
import { atEnd, scratchFolder } from '../../support/system.ts';
import { META, plainClient, ROOT, target } from './fixtures.ts';

describe.skipIf(noSamba)('the recipe in docs/active-directory.md', () => {
  const SUFFIX = 'dc=example,dc=com';
  const USERS = `cn=Users,ou=corp,${SUFFIX}`;
  const PASSWORD = 'Sample-passw0rd';
  let domain, url, client;

  /** Serves the first configuration on a page, with the address and the files of this domain. */
  async function serveExample(page: string, edit = (text: string) => text) {
    const folder = scratchFolder();
    const [configFile, secret] = [join(folder, 'slapd.conf'), join(folder, 'secret')];
    writeFileSync(secret, `${PASSWORD}\n`);
    const local = /```conf\n(.*?)```/s
      .exec(readFileSync(page, 'utf8'))![1]
      .replace('dc1.corp.example', '127.0.0.1:1')
      .replaceAll(/(dc2|ad)\.corp\.example/g, domain.address)
      .replace('/etc/metadir/corp-ca.pem', domain.cert)
      .replace('/etc/metadir/corp.secret', secret);
    writeFileSync(configFile, edit(local));
    const server = await startServer({ configFile, urls: ['ldap://127.0.0.1:0'], log() {} });
    atEnd(() => server.stop());
    return server.urls[0];
  }

  beforeAll(async () => {
    domain = await startDomain([
      ['user', 'setpassword', 'Administrator', `--newpassword=${PASSWORD}`],
      ['user', 'add', 'metadir', PASSWORD],
      ['user', 'add', 'jdoe', PASSWORD, '--mail-address=jane@corp.example'],
      ['user', 'add', 'newcomer', PASSWORD, '--must-change-at-next-login'],
      ['group', 'addmembers', 'Domain Admins', 'jdoe'],
    ]);
    url = await serveExample('docs/active-directory.md');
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

  test('an account without a userPrincipalName logs in by its implicit one', async () => {
    expect((await (await plainClient(url)).bind('administrator@corp.example', PASSWORD)).code).toBe(0);
  });

  test('only the right password learns that it must be changed', async () => {
    const other = await plainClient(url);
    expect((await other.bind('newcomer@corp.example', PASSWORD)).message).toContain('data 773');
    expect(await other.bind('newcomer@corp.example', 'wrong')).toEqual(await other.bind('no@corp.example', 'wrong'));
  });

  test('the first example of docs/rewriting.md binds by mail address', async () => {
    const other = await plainClient(await serveExample('docs/rewriting.md', (text) => STANDARD_SCHEMA + text));
    const name = `mail=jane@corp.example,ou=corp,${SUFFIX}`;
    expect([(await other.bind(name, 'wrong')).code, (await other.bind(name, PASSWORD)).code]).toEqual([49, 0]);
    expect((await other.search(USERS, '(uid=jdoe)')).values('uid')).toEqual(['jdoe']);
  });

  describe('an entry named by an identifier', () => {
    const WELL_KNOWN_USERS = 'a9d1ca15768811d1aded00c04fd8d5cd';
    const read = (reader, base: string) => reader.search(base, '(objectClass=*)', ['1.1'], { scope: 'base' });

    test('is found by its GUID, its SID or a well-known GUID', async () => {
      const { values } = await client.search(SUFFIX, '(uid=jdoe)', ['entryUUID', 'objectSid']);
      expect((await read(client, `<GUID=${values('entryUUID')[0]}>`)).dns).toEqual([`cn=jdoe,${USERS}`]);
      expect((await read(client, `<sid=${values('objectSid')[0]}>`)).dns).toEqual([`cn=jdoe,${USERS}`]);
      const below = await client.search(`<WKGUID=${WELL_KNOWN_USERS},ou=corp,${SUFFIX}>`, '(uid=jdoe)');
      expect(below.dns).toEqual([`cn=jdoe,${USERS}`]);
    });

    test('may be missing or misspelled', async () => {
      const bases = [`<GUID=${'0'.repeat(32)}>`, `<WKGUID=${WELL_KNOWN_USERS},dc=other>`, '<GUID=>', '<SID=S-1,x>'];
      expect(await Promise.all(bases.map(async (base) => (await read(client, base)).code))).toEqual([32, 34, 34, 34]);
    });

    test('is under the access rules, and under rwm has its virtual name', async () => {
      const changed = await serveExample('docs/active-directory.md', (text) => {
        const hidden = `access to dn.base="cn=Guests,cn=Builtin,ou=ad,${SUFFIX}" by * none\naccess to *`;
        return `${text.replace('access to *', hidden)}overlay rwm\nrwm-suffixmassage ou=ad,${SUFFIX} ou=corp,${SUFFIX}\n`;
      });
      const other = await plainClient(changed, `cn=jdoe,cn=Users,ou=ad,${SUFFIX}`, PASSWORD);
      expect((await read(other, '<SID=S-1-5-32-545>')).dns).toEqual([`cn=Users,cn=Builtin,ou=ad,${SUFFIX}`]);
      expect((await read(other, '<SID=S-1-5-32-546>')).dns).toEqual([]);
      expect((await read(other, `<WKGUID=${WELL_KNOWN_USERS},ou=ad,${SUFFIX}>`)).dns).toHaveLength(1);
    });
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
  const [DIR_SYNC, NOTIFICATION, SHOW_DELETED] = [841, 528, 417].map((arc) => `1.2.840.113556.1.4.${arc}`);
  const members = (suffix: string) => Array.from({ length: 7 }, (_, i) => `cn=m${i},${suffix}`);

  /** Sends three values at a time, as Windows sends 1,500. */
  async function group(settings: string, attributes: string[], failFrom = Infinity, more = {}) {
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
    return (await plainClient(url)).search(ROOT, '(cn=big)', attributes, more);
  }

  test('passes through, with its DNs rewritten', async () => {
    expect((await group('', ['member'])).values('member;range=0-2')).toEqual(members(`ou=a,${ROOT}`).slice(0, 3));
  });

  test('is fetched to the end under metadir-fetch-ranges, unless the client asks for a range', async () => {
    const { entries, values } = await group('metadir-fetch-ranges on', ['member']);
    expect([entries[0].attributes.length, values('member')]).toEqual([1, members(`ou=a,${ROOT}`)]);
    expect((await group('metadir-fetch-ranges on', ['member;range=3-*'])).values('member;range=3-5')).toHaveLength(3);
  });

  test('is only named in a search for types', async () => {
    const { entries } = await group('metadir-fetch-ranges on', ['member'], 1, { typesOnly: true });
    expect(entries[0].attributes).toEqual([{ name: 'member', values: [] }]);
  });

  test('is left alone under DirSync', async () => {
    const controls = [{ oid: DIR_SYNC, critical: true, value: undefined }];
    const { values } = await group(`metadir-fetch-ranges on\nmetadir-pass-control ${DIR_SYNC}`, ['member'], 1, {
      controls,
    });
    expect(values('member;range=0-2')).toHaveLength(3);
  });

  test('is fetched at once under change notification, in order, and with the controls that show the entry', async () => {
    const server = await scripted({
      search(request, response) {
        if (!request.controls.some(({ type }) => type === NOTIFICATION)) {
          if (String(request.dn) !== 'cn=big,dc=a') return response.end(32);
          send(response, 'cn=big,dc=a', { 'member;range=3-*': members('dc=a').slice(3) });
          return response.end();
        }
        for (const cn of ['big', 'gone'])
          send(response, `cn=${cn},dc=a`, { 'member;range=0-2': members('dc=a').slice(0, 3) });
        send(response, 'cn=small,dc=a', { member: members('dc=a').slice(0, 1) });
      },
    });
    const passed = [NOTIFICATION, SHOW_DELETED];
    const settings = `client-pr 5\nmetadir-fetch-ranges on\n${passed.map((oid) => `metadir-pass-control ${oid}`).join('\n')}`;
    const { connection } = await plainClient((await serve(`${META}\n${target('a', server)}\n${settings}`)).url);
    const controls = passed.map((oid) => ({ oid, critical: true, value: undefined }));
    const changes: [string, number][] = [];
    await new Promise((resolve, reject) => {
      const entry = (bytes: Buffer, start: number, end: number) => {
        const [{ name, values }] = decodeEntry(bytes, start, end).attributes;
        if (changes.push([name, values.length]) === 3) resolve(undefined);
      };
      const request = searchRequest(ROOT, 'sub', { attributes: ['member'], controls });
      connection.send(request, { entry, other() {}, done: reject, failed: reject });
    });
    expect(changes).toEqual([
      ['member', 7],
      ['member;range=0-2', 3],
      ['member', 1],
    ]);
    expect(server.seen.map((request) => request.controls)).toEqual([passed, [SHOW_DELETED], [SHOW_DELETED]]);
  });

  test("keeps its entry's controls", async () => {
    const mark = { oid: '1.3.6.1.4.1.32473.9', critical: false, value: Buffer.from('mark') };
    const server = await scripted({
      search(request, response) {
        const name = request.attributes.join().includes('range') ? 'member;range=1-*' : 'member;range=0-0';
        const message = encodeSequence((writer) => {
          writer.integer(response.messageId);
          writeEntry(
            writer,
            { dn: 'cn=big,dc=a', attributes: [textAttribute(name, 'cn=m,dc=a')] },
            OperationTag.searchEntry,
          );
          writeControls(writer, [mark]);
        });
        response.connection.write(message);
        response.end();
      },
    });
    const { connection } = await plainClient(
      (await serve(`${META}\n${target('a', server)}\nmetadir-fetch-ranges on`)).url,
    );
    const seen = [];
    const entry = (bytes: Buffer, start: number, end: number) => {
      const reader = new BerReader(bytes, start, end);
      seen.push(readEntry(reader, OperationTag.searchEntry).attributes[0].values.length, readControls(reader));
    };
    await connection.perform(searchRequest(ROOT, 'sub', { attributes: ['member'] }), { entry, other() {} });
    expect(seen).toEqual([2, [mark]]);
  });

  test('is never returned in part as if it were whole', async () => {
    expect(await group('metadir-fetch-ranges on', ['member'], 6)).toMatchObject({ code: 51, entries: [] });
  });
});
