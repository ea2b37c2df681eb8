import { beforeAll, describe, expect, test } from 'vitest';
import { records } from '../support/client.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { DEAD_URL, run } from '../support/system.ts';

const user = (n: number) => `uid=a${n},ou=people,dc=a`;
const TEAM = 'cn=team,ou=groups,dc=a';

describe.skipIf(noSlapd)('access rules on a proxy', () => {
  let target: Awaited<ReturnType<typeof startDirectory>>;
  const proxy = (lines: string) => serve(`database meta\nsuffix dc=a\n${lines}\nuri ${target.url}/dc=a`);
  const as = (url: string, n: number) => ['-x', '-H', url, '-D', user(n), '-w', `pw-a${n}`];

  beforeAll(async () => {
    const ldif =
      'dn: ou=away,dc=a\nobjectClass: referral\nobjectClass: extensibleObject\nou: away\nref: ldap://127.0.0.1:1/ou=away,dc=a';
    target = await startDirectory('dc=a', 'a', { people: 40, ldif });
  });

  describe('a rule with a filter', () => {
    let url: string;
    const search = async (...args: string[]) =>
      (await run('ldapsearch', ['-LLL', ...as(url, 1), '-b', 'ou=people,dc=a', ...args])).stdout;

    beforeAll(async () => {
      ({ url } = await proxy('access to filter=(uid=a2) attrs=mail by * none\naccess to * by * read'));
    });

    test('sees an attribute that the client did not ask for, and does not get', async () => {
      const output = await search('(|(uid=a2)(uid=a3))', 'mail');
      expect(output).toBe(`dn: ${user(2)}\n\ndn: ${user(3)}\nmail: a3@example.com\n\n`);
    });

    test('is not evaded by asking for types only', async () => {
      expect(await search('-A', '(uid=a2)', 'mail', 'uid')).toBe(`dn: ${user(2)}\nuid:\n\n`);
    });

    test('is not evaded by the matched values control', async () => {
      const output = await search('-E', '!mv=(mail=*)', '(|(uid=a2)(uid=a3))');
      expect(output).toBe(`dn: ${user(2)}\n\ndn: ${user(3)}\nmail: a3@example.com\n\n`);
    });

    test.each(['preread', 'postread'])('is not evaded by %s', async (control) => {
      const input = records(`dn: ${user(2)}\nchangetype: modify\nreplace: title\ntitle: ${control}`);
      const { stdout } = await run('ldapmodify', [...as(url, 1), '-e', `!${control}=mail,sn`], { input });
      expect(stdout).toContain('sn: User');
      expect(stdout).not.toMatch(/mail:|uid:/);
    });
  });

  test('entries keep their order while each waits for a look-up', async () => {
    const server = await proxy(
      'access to attrs=mail by set="this/manager/uid & user/uid" read by group.expand="$0" read\naccess to * by * read',
    );
    const direct = await run('ldapsearch', ['-LLL', '-x', '-H', target.url, '-b', 'ou=people,dc=a', 'mail']);
    const through = (n: number) => run('ldapsearch', ['-LLL', ...as(server.url, n), '-b', 'ou=people,dc=a', 'mail']);
    expect(await through(0)).toEqual(direct);
    expect((await through(1)).stdout).toBe(direct.stdout.replaceAll(/^mail.*\n/gm, ''));
  });

  test('a group that cannot be read refuses where it decides, and only there', async () => {
    const server = await serve(`
      database meta
      suffix dc=a
      access to attrs=mail by group=cn=banned,dc=dead none by * read
      access to * by group=cn=admins,dc=dead write by * read
      uri ${target.url}/dc=a
      database meta
      suffix dc=dead
      uri ${DEAD_URL}/dc=dead`);
    const client = await server.connect(user(1), 'pw-a1');
    expect(await client.search(user(2), '(uid=*)', ['mail'])).toMatchObject({ code: 52, entries: [] });
    expect(await client.search(user(2), '(uid=*)', ['sn'])).toMatchObject({ code: 0, entries: [{ sn: ['User'] }] });
  });

  test('a set can name its members by a search', async () => {
    const server = await proxy('access to * by set="[ldap:///ou=people,dc=a??one?(mail=a3@*)]/entryDN & user" read');
    const seenBy = async (n: number) => (await (await server.connect(user(n), `pw-a${n}`)).search(user(2))).dns;
    expect([await seenBy(3), await seenBy(4)]).toEqual([[user(2)], []]);
  });

  test('rights follow each bind on a connection', async () => {
    const client = await (await proxy(`access to * by dn.exact=${user(3)} read`)).connect();
    const counts = [];
    for (const n of [3, 4, 3]) {
      await client.bind(user(n), `pw-a${n}`);
      counts.push((await client.search(user(2))).dns.length);
    }
    expect(counts).toEqual([1, 0, 1]);
  });

  test('a reference is hidden like an entry', async () => {
    const { url } = await proxy('access to dn.subtree=ou=away,dc=a by users read\naccess to * by * read');
    const search = async (...who: string[]) => (await run('ldapsearch', [...who, '-b', 'dc=a', '(uid=none)'])).stdout;
    expect(await search(...as(url, 1))).toContain('ref: ldap://127.0.0.1:1/');
    expect(await search('-x', '-H', url)).not.toContain('ref:');
  });

  test('hidden entries do not count against the size limit', async () => {
    const server = await proxy(`access to dn.base=${user(39)} by * read`);
    const found = await (await server.connect()).search('ou=people,dc=a', '(uid=*)', ['1.1'], { sizeLimit: 2 });
    expect(found).toMatchObject({ code: 0, dns: [user(39)] });
  });

  test('a submatch is matched literally', async () => {
    const server = await proxy('access to dn.regex=^cn=([^,]+),dc=a$ by dn.regex=^uid=$1, read');
    const client = await server.connect(user(1), 'pw-a1');
    for (const cn of ['a1', 'a.']) expect(await client.add(`cn=${cn},dc=a`, { objectClass: 'device', cn })).toBe(0);
    expect((await client.search('dc=a', '(objectClass=device)')).dns).toEqual(['cn=a1,dc=a']);
  });

  describe('with metadir-strict-access', () => {
    let server: Awaited<ReturnType<typeof serve>>;

    beforeAll(async () => {
      server = await proxy(`metadir-strict-access on
        access to attrs=userPassword filter=(uid=a9) by * none
        access to attrs=userPassword by * auth
        access to attrs=mail by * none
        access to attrs=member by dnattr=member selfwrite by * read
        access to attrs=title by self write by * read
        access to dn.base=ou=groups,dc=a attrs=children by users add
        access to dn.regex=^cn=new by users write
        access to * by * read`);
    });

    test('a bind needs auth access', async () => {
      const client = await server.connect();
      expect([await client.bind(user(9), 'pw-a9'), await client.bind(user(8), 'pw-a8')]).toEqual([49, 0]);
    });

    test('each update needs its own rights', async () => {
      const client = await server.connect(user(5), 'pw-a5');
      expect({
        own: await client.modify(user(5), 'replace', 'title', 'x'),
        other: await client.modify(user(6), 'replace', 'title', 'x'),
        leave: await client.modify(TEAM, 'delete', 'member', user(5)),
        expel: await client.modify(TEAM, 'delete', 'member', user(6)),
        add: await client.add('cn=new,ou=groups,dc=a', { objectClass: 'device', cn: 'new' }),
        addElsewhere: await client.add('cn=new,dc=a', { objectClass: 'device', cn: 'new' }),
        rename: await client.rename('cn=new,ou=groups,dc=a', 'cn=newer,ou=groups,dc=a'),
        delete: await client.delete('cn=new,ou=groups,dc=a'),
      }).toEqual({ own: 0, other: 50, leave: 0, expel: 50, add: 0, addElsewhere: 50, rename: 50, delete: 50 });
      expect((await run('ldappasswd', [...as(server.url, 5), '-s', 'new'])).stdout).toContain('(50)');
    });

    test('a rename needs write access under the new name too', async () => {
      const rules = 'access to dn.base=cn=kept,dc=a by * read\naccess to * by * write';
      const client = await (await proxy(`metadir-strict-access on\n${rules}`)).connect(user(1), 'pw-a1');
      await client.add('cn=old,dc=a', { objectClass: 'device', cn: 'old' });
      expect(await client.rename('cn=old,dc=a', 'cn=kept,dc=a')).toBe(50);
      expect(await client.rename('cn=old,dc=a', 'cn=free,dc=a')).toBe(0);
    });

    test('an assertion cannot probe a hidden value', async () => {
      const probe = (filter: string) =>
        run('ldapsearch', [...as(server.url, 1), '-b', user(2), '-e', `!assert=${filter}`]);
      expect([(await probe('(mail=a2*)')).code, (await probe('(uid=a2)')).code]).toEqual([122, 0]);
    });
  });
});
