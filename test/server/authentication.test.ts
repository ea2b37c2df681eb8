import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ExtendedOid } from '../../src/ldap/oids.ts';
import { bindRequest, extendedRequest } from '../../src/ldap/request.ts';
import { serveLocal, wire } from '../databases/local/support.ts';
import { logIn, META, person, plainClient, replace, ROOT, target } from '../databases/proxy/fixtures.ts';
import { serve } from '../support/metadir.ts';
import { scripted } from '../support/scripted.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { scratchFolder } from '../support/system.ts';

async function whoAmI({ connection }) {
  const { code, value } = await connection.perform(extendedRequest(ExtendedOid.whoAmI));
  return code === 0 ? String(value) : code;
}

async function change(server, ldif: string) {
  expect(await server.ldapmodify(ldif)).toMatchObject({ code: 0 });
}

describe.skipIf(noSlapd)('a client whose name a new database takes', () => {
  let [a, twin]: { url: string }[] = [];

  beforeAll(async () => {
    [a, twin] = await Promise.all([startDirectory('dc=a', 'a'), startDirectory('dc=a', 'a')]);
  });

  const takeOver = (url: string, more = '') => `dn: olcDatabase={1}meta,cn=config
    changetype: add\nobjectClass: olcMetaConfig\nolcSuffix: ou=a,${ROOT}\n
    dn: olcMetaSub={0}uri,olcDatabase={1}meta,cn=config
    changetype: add\nobjectClass: olcMetaTargetConfig\nolcDbURI: ${url}/ou=a,${ROOT}
    olcDbRewrite: suffixmassage ou=a,${ROOT} dc=a\n${more}`;

  test('stays itself on the same server, and must bind again on another', async () => {
    for (const [server, expected] of [
      [a, 'a1'],
      [twin, 52],
    ] as const) {
      const proxy = await serve(`${META}\n${target('a', a)}`);
      const client = await logIn(proxy.url, 'a1');
      await change(proxy, takeOver(server.url));
      expect(await client.seenAs('a')).toBe(expected);
      await client.bind(person('a1'), 'pw-a1');
      expect(await client.seenAs('a')).toBe('a1');
    }
  });

  test.each(['', 'mode=none', 'mode=self'])('from a local one must bind again, under idassert "%s"', async (mode) => {
    const proxy = await serve(
      `database mdb\nsuffix ${ROOT}\nrootdn cn=root,${ROOT}\nrootpw root\ndirectory ${scratchFolder()}`,
    );
    await (
      await wire(proxy.url, `cn=root,${ROOT}`, 'root')
    ).load(`dn: ${ROOT}\nobjectClass: domain\ndc: example\n
      dn: ou=a,${ROOT}\nobjectClass: organizationalUnit\nou: a\n
      dn: ou=people,ou=a,${ROOT}\nobjectClass: organizationalUnit\nou: people\n
      dn: ${person('a1')}\nobjectClass: account\nobjectClass: simpleSecurityObject\nuid: a1\nuserPassword: pw-a1`);
    const [client, root] = await Promise.all([
      logIn(proxy.url, 'a1'),
      plainClient(proxy.url, `cn=root,${ROOT}`, 'root'),
    ]);
    const assertion = `olcDbIDAssertBind: bindmethod=simple binddn=cn=service,dc=a credentials=service ${mode}`;
    await change(proxy, takeOver(a.url, mode && assertion));
    expect(await client.seenAs('a')).toBe(52);
    expect(await root.seenAs('a')).not.toBe(52);
  });
});

describe.skipIf(noSlapd)('after a change, an old connection', () => {
  const define = (syntax: string, rule: string) => `dn: cn=more,cn=schema,cn=config
    changetype: add\nobjectClass: olcSchemaConfig\ncn: more
    olcAttributeTypes: ( 1.3.6.1.4.1.32473.1 NAME 'badgeName' EQUALITY ${rule} SYNTAX 1.3.6.1.4.1.1466.115.121.1.${syntax} )`;

  async function boundByBadge() {
    const server = await scripted();
    const proxy = await serve(`${META}\n${target('a', server)}`);
    return { server, proxy, client: await plainClient(proxy.url, `badgename=Ann,ou=a,${ROOT}`, 'pw') };
  }

  test('is known by its name under the new schema, and keeps its bind on the target', async () => {
    const { server, proxy, client } = await boundByBadge();
    await change(proxy, define('15', 'caseExactMatch'));
    const rule = `to attrs=cn by dn.exact="badgeName=Ann,ou=a,${ROOT}" none by * read`;
    await change(proxy, replace('olcDatabase={1}meta,cn=config', 'olcAccess', rule, 'to * by * read'));
    const found = await client.search(`ou=a,${ROOT}`);
    expect([found.dns.length, found.values('cn')]).toEqual([1, []]);
    expect(server.seen.at(-1).socket).toBe(server.seen.find(({ kind }) => kind === 'bind').socket);
  });

  test('must bind again if its name has become invalid', async () => {
    const { proxy, client } = await boundByBadge();
    await change(proxy, define('27', 'integerMatch'));
    expect(await client.search(ROOT)).toMatchObject({ code: 52, message: expect.stringContaining('bind again') });
    await client.bind('', '');
    expect((await client.search(ROOT)).code).toBe(0);
  });

  test.each([
    ['', [`olcRootDN: cn=ann,ou=a,${ROOT}`]],
    [`rootdn cn=ann,ou=a,${ROOT}`, ['olcRootPW: other']],
  ])('does not become a rootdn, or stay one, by the password of a target: "%s"', async (before, [line]) => {
    const proxy = await serve(`database meta\nsuffix ${ROOT}\n${before}\n${target('a', await scripted())}`);
    const client = await plainClient(proxy.url, `cn=ann,ou=a,${ROOT}`, 'pw');
    await change(proxy, replace('olcDatabase={1}meta,cn=config', ...(line.split(': ') as [string, string])));
    expect(await whoAmI(client)).toBe(52);
  });

  test('is who authz-regexp now says', async () => {
    const socket = `ldapi://${encodeURIComponent(join(scratchFolder(), 's'))}`;
    const rules = 'authz-regexp cn=peercred cn=config\nauthz-regexp ^uid=([^,]*),cn=plain cn=$1,o=x';
    const server = await serve(`${rules}\ndatabase null\nsuffix o=x\nbind on`, [socket]);
    const [external, plain] = await Promise.all([plainClient(socket), plainClient(socket)]);
    await external.connection.perform({ ...bindRequest('', Buffer.alloc(0)), mechanism: 'EXTERNAL' });
    await plain.connection.perform({ ...bindRequest('', Buffer.from('\0ann\0pw')), mechanism: 'PLAIN' });
    await change(server, replace('cn=config', 'olcAuthzPolicy', 'to'));
    expect([await whoAmI(external), await whoAmI(plain)]).toEqual(['dn:cn=config', 'dn:cn=ann,o=x']);
    await change(server, replace('cn=config', 'olcAuthzRegexp', 'cn=auth cn=guest,o=x'));
    expect((await external.search('cn=config')).entries).toEqual([]);
    expect([await whoAmI(external), await whoAmI(plain)]).toEqual(['dn:cn=guest,o=x', 52]);
  });

  test('has the host name that reverse-lookup now gives', async () => {
    const server = await serveLocal('mdb', 'access to * by domain=unknown read');
    const client = await plainClient(server.url);
    const seen = [];
    for (const value of ['FALSE', 'TRUE', 'FALSE']) {
      await change(server, replace('cn=config', 'olcReverseLookup', value));
      seen.push((await client.search('dc=x')).entries.length);
    }
    expect(seen).toEqual([1, 0, 1]);
  });
});
