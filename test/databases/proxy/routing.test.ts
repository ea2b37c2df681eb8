import { beforeAll, describe, expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { scripted } from '../../support/scripted.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { DEAD_URL } from '../../support/system.ts';
import { logIn, META, person, plainClient, ROOT, target } from './fixtures.ts';

const dead = { url: DEAD_URL };

describe.skipIf(noSlapd)('routing', () => {
  let a, b;
  beforeAll(async () => {
    const ldif = 'dn: cn=Zoë\\2C M,dc=a\nobjectClass: inetOrgPerson\ncn: Zoë, M\nsn: M\njpegPhoto:: AP+AgQ==';
    [a, b] = await Promise.all([startDirectory('dc=a', 'a', { ldif }), startDirectory('dc=b', 'b')]);
  });
  const both = (settings = '') => serve(`${META}\n${settings}\n${target('a', a)}\n${target('b', b)}`);

  test('a search goes to the targets that its base and scope reach', async () => {
    const client = await (await both()).connect();
    expect((await client.search(ROOT, '(|(uid=a1)(uid=b2))')).dns).toEqual([person('a1'), person('b2')]);
    expect((await client.search(`ou=b,${ROOT}`, '(|(uid=a1)(uid=b2))')).dns).toEqual([person('b2')]);
    expect((await client.search(ROOT, '(objectClass=*)', [], { scope: 'one' })).dns).toEqual([
      `ou=a,${ROOT}`,
      `ou=b,${ROOT}`,
    ]);
    expect((await client.search(ROOT, '(objectClass=*)', [], { scope: 'base' })).code).toBe(32);
  });

  test('a missing entry is matched in virtual names', async () => {
    const client = await plainClient((await both()).url);
    expect(await client.search(person('a99'))).toMatchObject({ code: 32, matchedDn: `ou=people,ou=a,${ROOT}` });
    expect(await client.search(`ou=z,${ROOT}`)).toMatchObject({ code: 32, matchedDn: ROOT });
  });

  test('binary values and UTF-8 pass unharmed', async () => {
    const { entries } = await (
      await plainClient((await both()).url)
    ).search(`CN=zoë\\, m, ou=a,${ROOT}`, '(sn=M)', ['jpegPhoto']);
    expect(entries).toEqual([
      {
        dn: `cn=Zoë\\2C M,ou=a,${ROOT}`,
        attributes: [{ name: 'jpegPhoto', values: [Buffer.from([0, 255, 128, 129])] }],
      },
    ]);
  });

  test('many operations in flight each get their own answer', async () => {
    const client = await plainClient((await both()).url);
    const uids = Array.from({ length: 60 }, (_, i) => `${'ab'[i % 2]}${i % 5}`);
    const answers = await Promise.all(uids.map((uid) => client.search(ROOT, `(uid=${uid})`)));
    expect(answers.map(({ dns }) => dns)).toEqual(uids.map((uid) => [person(uid)]));
  });

  test('the size limit counts the entries of all targets', async () => {
    const { code, dns } = await (await (await both('sizelimit 7')).connect()).search(ROOT, '(uid=*)');
    expect([code, dns.length]).toEqual([4, 7]);
  });

  test('writes reach their target with names rewritten, and cannot cross to another', async () => {
    const client = await (await both()).connect(person('a1'), 'pw-a1');
    const name = `cn=new,ou=groups,ou=a,${ROOT}`;
    expect(await client.add(name, { objectClass: 'groupOfNames', cn: 'new', member: person('a2') })).toBe(0);
    expect(await client.modify(name, 'add', 'member', person('a3'))).toBe(0);
    expect(await client.compare(name, 'member', person('a3'))).toBe(6);
    const { values } = await (await plainClient(a.url)).search('dc=a', '(cn=new)');
    expect(values('member')).toEqual(['uid=a2,ou=people,dc=a', 'uid=a3,ou=people,dc=a']);
    expect(await client.rename(name, `cn=new,ou=groups,ou=b,${ROOT}`)).toBe(53);
    expect(await client.rename(name, `cn=newer,ou=people,ou=a,${ROOT}`)).toBe(0);
    expect(await client.delete(`cn=newer,ou=people,ou=a,${ROOT}`)).toBe(0);
  });

  test.each([
    ['continue', 0, /^searched without target "ou=z,dc=example": ldap:\/\/127.0.0.1:1: connection refused$/],
    ['report', 52, /^target "ou=z,dc=example"/],
  ])('onerr %s sends what there is, and names the missing target', async (policy, code, message) => {
    const proxy = await serve(`${META}\nonerr ${policy}\n${target('z', dead)}\n${target('a', a)}`);
    const answer = await (await plainClient(proxy.url)).search(ROOT, '(uid=a1)');
    expect(answer).toMatchObject({ code, dns: [person('a1')], message: expect.stringMatching(message) });
    expect(proxy.log.join('\n')).toContain(`TARGET name="${DEAD_URL}" result=52`);
  });

  test('onerr stop does not wait for the other targets', async () => {
    const hung = await scripted({ search() {} });
    const proxy = await serve(`${META}\nonerr stop\n${target('h', hung)}\n${target('z', dead)}`);
    expect((await (await proxy.connect()).search(ROOT)).code).toBe(52);
  });

  test('subtree rules and filter patterns keep requests from a target', async () => {
    const proxy = await serve(`${META}
      ${target('a', a)}\nsubtree-exclude ou=groups,ou=a,${ROOT}\nfilter "\\\\((uid|cn)="
      ${target('b', b)}\nsubtree-include "dn.regex:^uid=b1,"`);
    const client = await proxy.connect();
    expect((await client.search(`ou=groups,ou=a,${ROOT}`, '(cn=*)')).code).toBe(32);
    expect((await client.search(ROOT, '(UID=a1)')).dns).toEqual([person('a1')]);
    expect((await client.search(`ou=a,${ROOT}`, '(sn=User)')).code).toBe(32);
    expect((await client.search(person('b1'))).code).toBe(0);
    expect((await client.search(person('b2'))).code).toBe(32);
  });

  test.each([
    ['include', [0, 32, 0, 32]],
    ['exclude', [0, 0, 32, 0]],
  ])('subtree-%s spares searches from above, and dn.children covers those from the parent', async (kind, codes) => {
    const people = `ou=people,ou=a,${ROOT}`;
    const client = await plainClient(
      (await serve(`${META}\n${target('a', a)}\nsubtree-${kind} dn.children:${people}`)).url,
    );
    const answers = [ROOT, `ou=a,${ROOT}`, people].map((base) => client.search(base, '(uid=a1)'));
    answers.push(client.search(people, '(ou=*)', [], { scope: 'base' }));
    expect((await Promise.all(answers)).map(({ code }) => code)).toEqual(codes);
  });

  test.each([
    ['searchBase', [53, 53]],
    ['searchFilter', [0, 32]],
  ])('a rule of %s that refuses gives %j from above and within its target', async (context, codes) => {
    const proxy = await serve(
      `${META}\n${target('a', a)}\nrewriteContext ${context}\nrewriteRule . "" "#"\n${target('b', b)}`,
    );
    const client = await proxy.connect();
    expect([(await client.search(ROOT)).code, (await client.search(`ou=a,${ROOT}`)).code]).toEqual(codes);
  });

  test.each([
    ['meta', ROOT],
    ['asyncmeta', undefined],
  ])('%s matches an unserved name as far as %s, and an unserved filter not at all', async (type, matched) => {
    const { url } = await serve(`database ${type}\nsuffix ${ROOT}\n${target('a', a)}\nfilter uid=`);
    const client = await plainClient(url);
    const answers = [await client.search(`ou=none,${ROOT}`, '(uid=a1)'), await client.search(ROOT, '(cn=x)')];
    expect(answers.map(({ code, matchedDn }) => [code, matchedDn])).toEqual([
      [32, matched],
      [32, undefined],
    ]);
  });

  test('??subordinate leaves out the entry at the top of a target', async () => {
    const proxy = await serve(`${META}\nuri ${a.url}/ou=a,${ROOT}??subordinate\nsuffixmassage ou=a,${ROOT} dc=a`);
    const client = await proxy.connect();
    expect((await client.search(ROOT, '(|(dc=a)(ou=people))')).dns).toEqual([`ou=people,ou=a,${ROOT}`]);
    expect((await client.search(`ou=a,${ROOT}`, '(dc=a)', [], { scope: 'base' })).code).toBe(32);
  });

  describe('over one name', () => {
    const overlapping = (name: string, server) =>
      `uri ${server.url}/${ROOT}\nsuffixmassage ${ROOT} dc=${name}
      idassert-bind bindmethod=simple binddn=cn=admin,dc=${name} credentials=admin mode=none`;
    const holds = async (server, suffix: string, uid: string) =>
      (await (await plainClient(server.url)).search(suffix, `(uid=${uid})`)).dns.length > 0;

    test('a bind finds its target, and a write that two could take is refused', async () => {
      const proxy = await serve(`${META}\n${overlapping('a', a)}\n${overlapping('b', b)}`);
      await proxy.connect(`uid=b1,ou=people,${ROOT}`, 'pw-b1');
      const root = await proxy.connect(`cn=root,${ROOT}`, 'root');
      expect(await root.modify(`uid=b2,ou=people,${ROOT}`, 'replace', 'title', 'x')).toBe(0);
      expect(await root.modify(`ou=people,${ROOT}`, 'replace', 'description', 'x')).toBe(53);
      expect(await root.rename(`uid=b2,ou=people,${ROOT}`, `uid=b2,uid=a2,ou=people,${ROOT}`)).toBe(53);
    });

    test.each([0, 1])('default-target %i gets new entries', async (position) => {
      const targets = [overlapping('a', a), overlapping('b', b)].map((text, i) =>
        i === position ? `${text}\ndefault-target` : text,
      );
      const root = await (await serve(`${META}\n${targets.join('\n')}`)).connect(`cn=root,${ROOT}`, 'root');
      const uid = `new${position}`;
      expect(await root.add(`uid=${uid},ou=groups,${ROOT}`, { objectClass: 'account', uid })).toBe(0);
      expect([await holds(a, 'dc=a', uid), await holds(b, 'dc=b', uid)]).toEqual([position === 0, position === 1]);
      expect(await root.delete(`uid=${uid},ou=groups,${ROOT}`)).toBe(0);
    });

    test('dncache-ttl spares the other targets the question', async () => {
      const other = await scripted({ search: (_, response) => response.end(32) });
      const proxy = await serve(`${META}\ndncache-ttl forever\n${overlapping('a', a)}\nuri ${other.url}/${ROOT}`);
      for (let i = 0; i < 3; i++) await proxy.connect(`uid=a1,ou=people,${ROOT}`, 'pw-a1');
      expect(other.seen.map(({ kind }) => kind)).toEqual(['search']);
    });
  });

  test('metadir-virtual-root makes the levels above the targets', async () => {
    const deep = `uri ${b.url}/ou=b,o=far,${ROOT}\nsuffixmassage ou=b,o=far,${ROOT} dc=b`;
    const proxy = await serve(`${META}\nmetadir-virtual-root on\n${target('a', a)}\n${deep}`);
    const client = await logIn(proxy.url, 'a1');
    expect((await client.search(ROOT, '(dc=example)', [], { scope: 'base' })).values('objectClass')).toContain(
      'domain',
    );
    expect((await client.search(ROOT, '(objectClass=*)', [], { scope: 'one' })).dns).toEqual([
      `o=far,${ROOT}`,
      `ou=a,${ROOT}`,
    ]);
    expect((await client.search(ROOT, '(|(o=far)(dc=b))')).dns).toEqual([`o=far,${ROOT}`, `ou=b,o=far,${ROOT}`]);
    expect((await client.search(`o=near,${ROOT}`)).code).toBe(32);
    expect((await client.connection.perform({ kind: 'delete', dn: `o=far,${ROOT}`, controls: [] })).code).toBe(53);
  });
});
