import { beforeAll, describe, expect, test } from 'vitest';
import { encodePasswordModify } from '../../../src/ldap/extended-values.ts';
import { ExtendedOid } from '../../../src/ldap/oids.ts';
import { extendedRequest } from '../../../src/ldap/request.ts';
import { serve } from '../../support/metadir.ts';
import { scripted } from '../../support/scripted.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { logIn, META, person, plainClient, replace, ROOT, target, targetEntry } from './fixtures.ts';

const ADMIN = 'idassert-bind bindmethod=simple binddn=cn=admin,dc=a credentials=admin';
const SERVICE = 'idassert-bind bindmethod=simple binddn=cn=service,dc=a credentials=service';
/** Lets the test bind as a name that the directory knows, without the proxy having seen that bind. */
const ELSEWHERE = 'database null\nsuffix dc=a\nbind on';

describe.skipIf(noSlapd)('identity', () => {
  let a, replica;
  beforeAll(async () => {
    [a, replica] = await Promise.all([startDirectory('dc=a', 'a'), startDirectory('dc=a', 'a')]);
  });
  const restart = async () => {
    await a.stop();
    await a.start();
  };

  test.each([
    ['', ['a1', 'anonymous', 'anonymous', 'anonymous']],
    [ADMIN, ['a1', 'a2', 'anonymous', 'admin']],
    [`${ADMIN} mode=self`, ['a1', 'a2', 48, 'admin']],
    [`${ADMIN} mode=none`, ['a1', 'admin', 48, 'admin']],
    [`${ADMIN} mode=anonymous`, ['anonymous', 'anonymous', 48, 'admin']],
    [`${ADMIN} authzID=dn:uid=a3,ou=people,dc=a`, ['a1', 'a3', 48, 'admin']],
    [`${ADMIN} mode=none flags=override`, ['admin', 'admin', 48, 'admin']],
    [`${ADMIN} mode=none\nidassert-authzFrom *`, ['a1', 'admin', 'admin', 'admin']],
    [`${ADMIN} mode=none\nidassert-authzFrom dn:cn=other`, [48, 48, 48, 'admin']],
    [
      `${ADMIN} mode=none flags=non-prescriptive\nidassert-authzFrom dn:cn=other`,
      ['a1', 'anonymous', 'anonymous', 'admin'],
    ],
  ])(
    'with "%s" the target sees its own, a foreign, an anonymous and the root client as %j',
    async (settings, expected) => {
      const { url } = await serve(`${META}\n${target('a', a)}\n${settings}\n${ELSEWHERE}`);
      const clients = await Promise.all([
        logIn(url, 'a1'),
        plainClient(url, 'uid=a2,ou=people,dc=a', 'any'),
        plainClient(url),
        plainClient(url, `cn=root,${ROOT}`, 'root'),
      ]);
      expect(await Promise.all(clients.map((client) => client.seenAs('a')))).toEqual(expected);
    },
  );

  test.each(['meta', 'asyncmeta'])(
    '%s never serves one client as another, though they share its pool',
    async (type) => {
      const { url } = await serve(`database ${type}\nsuffix ${ROOT}\ntimeout 30\n${target('a', a)}`);
      const work = async (first: number) => {
        const client = await plainClient(url);
        for (let round = 0; round < 20; round++) {
          const uid = `a${(first + round) % 5}`;
          const right = round % 3 !== 2;
          expect((await client.bind(person(uid), right ? `pw-${uid}` : 'wrong')).code).toBe(right ? 0 : 49);
          expect(await client.seenAs('a')).toBe(right ? uid : 'anonymous');
        }
      };
      await Promise.all([0, 1, 2, 3].map(work));
    },
  );

  test('a client whose connection is lost gets errors until it binds again, even from a wider search', async () => {
    const other = await scripted();
    const { url } = await serve(`${META}\n${target('a', a)}\n${ADMIN} mode=none\n${target('o', other)}`);
    const client = await logIn(url, 'a1');
    await a.stop();
    expect(await client.search(ROOT)).toMatchObject({ code: 0, dns: [`cn=found,ou=o,${ROOT}`] });
    await a.start();
    expect(await client.seenAs('a')).toBe(52);
    expect(await client.search(ROOT)).toMatchObject({ code: 52, message: expect.stringContaining('bind again') });
    await client.bind(person('a1'), 'pw-a1');
    expect(await client.seenAs('a')).toBe('a1');
  });

  test.each(['rebind-as-user yes', `${SERVICE} mode=self`])(
    'with "%s" a client stays itself through a restart',
    async (settings) => {
      const client = await logIn((await serve(`${META}\n${target('a', a)}\n${settings}`)).url, 'a1');
      await restart();
      expect(await Promise.all([client.seenAs('a'), client.seenAs('a')])).toEqual(['a1', 'a1']);
    },
  );

  test('a service account that may not act for the client does not stand in for it', async () => {
    const weak = 'idassert-bind bindmethod=simple binddn=uid=a4,ou=people,dc=a credentials=pw-a4 mode=self';
    const client = await logIn((await serve(`${META}\n${target('a', a)}\n${weak}`)).url, 'a1');
    await restart();
    expect(await client.seenAs('a')).toBe(52);
  });

  test('rebind-as-user follows a failover, and a password changed through the proxy', async () => {
    const { url } = await serve(`${META}\nrebind-as-user yes\n${target('a', a, replica)}`);
    const client = await logIn(url, 'a1');
    await a.stop();
    expect(await client.seenAs('a')).toBe('a1');
    const change = (from: string, to: string) => {
      const value = encodePasswordModify({
        user: undefined,
        oldPassword: Buffer.from(from),
        newPassword: Buffer.from(to),
      });
      return client.connection.perform(extendedRequest(ExtendedOid.passwordModify, value));
    };
    expect((await change('pw-a1', 'fresh')).code).toBe(0);
    await replica.stop();
    await replica.start();
    expect(await client.seenAs('a')).toBe('a1');
    expect((await change('fresh', 'pw-a1')).code).toBe(0);
    await a.start();
  });

  test('a bound connection survives a change while its URI stays listed, and no longer', async () => {
    const proxy = await serve(`${META}\n${target('a', a)}`);
    const client = await logIn(proxy.url, 'a1');
    await proxy.ldapmodify(replace(targetEntry(0), 'olcDbURI', `${replica.url}/ou=a,${ROOT} ${a.url}`));
    expect(await client.seenAs('a')).toBe('a1');
    await proxy.ldapmodify(replace(targetEntry(0), 'olcDbURI', `${replica.url}/ou=a,${ROOT}`));
    expect(await client.seenAs('a')).toBe(52);
  });

  test('a target that takes over a name is not sent the kept password, nor served anonymously', async () => {
    const proxy = await serve(`${META}\nrebind-as-user yes\n${target('a', a)}`);
    const client = await logIn(proxy.url, 'a1');
    const newcomer = await scripted();
    const { code } = await proxy.ldapmodify(`
      dn: ${targetEntry(0)}
      changetype: delete

      dn: ${targetEntry(0)}
      changetype: add
      objectClass: olcMetaTargetConfig
      olcMetaSub: {0}uri
      olcDbURI: ${newcomer.url}/ou=a,${ROOT}`);
    expect([code, await client.seenAs('a'), newcomer.seen]).toEqual([0, 52, []]);
  });

  test('in database ldap, acl-bind serves the rootdn, idassert-passthru exempts, and the target answers Who Am I', async () => {
    const { url } =
      await serve(`database ldap\nsuffix dc=a\nrootdn cn=root,dc=a\nrootpw root\nuri ${a.url}\nproxy-whoami yes
      acl-bind bindmethod=simple binddn=uid=a3,ou=people,dc=a credentials=pw-a3
      ${SERVICE} mode=none flags=override\nidassert-passthru dn.exact:uid=a1,ou=people,dc=a`);
    const since = a.output.length;
    const whoAmI = async (uid: string) => {
      const { connection } = await plainClient(url, `uid=${uid},ou=people,dc=a`, `pw-${uid}`);
      return String((await connection.perform(extendedRequest(ExtendedOid.whoAmI))).value);
    };
    expect([await whoAmI('a1'), await whoAmI('a2')]).toEqual(['dn:uid=a1,ou=people,dc=a', 'dn:uid=a2,ou=people,dc=a']);
    await a.logged(/WHOAMI/, since);
    const root = await plainClient(url, 'cn=root,dc=a', 'root');
    expect(String((await root.connection.perform(extendedRequest(ExtendedOid.whoAmI))).value)).toBe('dn:cn=root,dc=a');
    expect((await root.search('dc=a', '(uid=*)')).values('roomNumber')).toEqual(['room-a3']);
  });

  test('a refused service account is named, and fails the rootdn at once under pseudoroot-bind-defer no', async () => {
    const wrong = `${target('a', a)}\nidassert-bind bindmethod=simple binddn=cn=admin,dc=a credentials=hunter2 mode=none`;
    const deferred = await plainClient((await serve(`${META}\n${wrong}`)).url, `cn=root,${ROOT}`, 'root');
    expect(await deferred.search(ROOT)).toMatchObject({
      code: 49,
      message: expect.stringMatching(/ou=a.*proxy's own bind/),
    });
    const eager = await serve(`${META}\npseudoroot-bind-defer no\n${wrong}`);
    expect((await (await plainClient(eager.url)).bind(`cn=root,${ROOT}`, 'root')).code).toBe(49);
    expect(eager.log.join()).not.toContain('hunter2');
  });

  test('session tracking reaches the target', async () => {
    const since = a.output.length;
    const client = await logIn((await serve(`${META}\nsession-tracking-request yes\n${target('a', a)}`)).url, 'a1');
    await client.seenAs('a');
    expect((await a.logged(/\[IP=(\S+) USERNAME=(\S+)\] SRCH/, since)).slice(1)).toEqual(['127.0.0.1', person('a1')]);
  });

  test('metadir-login binds the one entry that a name stands for', async () => {
    const rules = 'metadir-login "^(.+)@a$" "(uid=$1)"\nmetadir-login "^sn:(.+)$" "(sn=$1)"';
    const { url } = await serve(`database meta\nsuffix ${ROOT}\nrootdn ${person('a0')}\n${target('a', a)}\n${rules}`);
    const client = await plainClient(url);
    expect((await client.bind('A1@A', 'pw-a1')).code).toBe(0);
    expect(await client.seenAs('a')).toBe('a1');
    const refusals = [];
    for (const [name, password] of [
      ['a1@a', 'wrong'],
      ['nobody@a', 'x'],
      ['*2@a', 'pw-a2'],
      ['sn:User', 'pw-a1'],
      ['a0@a', 'pw-a0'],
    ]) {
      const { code, message } = await client.bind(name, password);
      refusals.push([code, message]);
    }
    expect(refusals).toEqual(refusals.map(() => [49, undefined]));
    expect([(await client.bind('a1@a', '')).code, (await client.bind('a1@b', 'pw-a1')).code]).toEqual([53, 34]);
  });

  test('metadir-login under rwm searches the real suffix, and takes only entries that clients see', async () => {
    const { url } = await serve(`database ldap\nsuffix ou=a,${ROOT}\nuri ${a.url}
      metadir-login "^(.+)@a$" "(displayName=User $1)"
      overlay rwm\nrwm-suffixmassage dc=a\nrwm-map attribute displayName cn
      rwm-rewriteContext searchEntryDN\nrwm-rewriteRule "^uid=a2," "" "#"`);
    const client = await plainClient(url);
    expect([(await client.bind('a1@a', 'pw-a1')).code, await client.seenAs('a')]).toEqual([0, 'a1']);
    expect([(await client.bind('a2@a', 'pw-a2')).code, await client.seenAs('a')]).toEqual([49, 'anonymous']);
  });
});

test('a connection that a client bound is next used for a bind, or under single-conn not at all', async () => {
  for (const [settings, reused] of [
    ['', true],
    ['single-conn yes', false],
  ]) {
    const server = await scripted();
    const client = await logIn((await serve(`${META}\n${settings}\n${target('a', server)}`)).url, 'a1');
    await client.bind('', '');
    await client.search(ROOT);
    await client.bind(person('a2'), 'pw');
    const [first, search, second] = server.seen.map(({ socket }) => socket);
    expect([search === first, second === first]).toEqual([false, reused]);
  }
});
