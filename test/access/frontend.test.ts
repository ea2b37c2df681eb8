import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, STANDARD_SCHEMA, startDirectory, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const user = (n: number) => `uid=a${n},ou=people,dc=a`;

describe.skipIf(noSlapd)('the same answers as slapd', () => {
  let target: string;

  beforeAll(async () => {
    const holder = (cn: string, rule: string) =>
      `dn: cn=${cn},dc=a\nobjectClass: person\ncn: ${cn}\nsn: x\nuserPassword: secret\n${rule}`;
    const ldif = [
      holder('tree', 'authzTo: dn.children:ou=people,dc=a'),
      holder('url', 'authzTo: ldap:///ou=people,dc=a??one?(uid=a1)'),
      holder('group', 'authzTo: group:cn=pair,dc=a'),
      holder('open', 'authzFrom: dn.exact:cn=url,dc=a'),
      `dn: cn=pair,dc=a\nobjectClass: groupOfNames\ncn: pair\nmember: ${user(2)}`,
    ].join('\n\n');
    target = (await startDirectory('dc=a', 'a', { people: 12, ldif })).url;
  });

  /** What `ask` sees at slapd and at metadir, under one configuration. */
  async function compare(global: string, database: string, ask: (url: string) => Promise<unknown>) {
    const body = `modulepath /usr/lib/ldap\nmoduleload back_ldap\n${global}
database ldap\nsuffix dc=a\nuri ${target}\nrootdn cn=root,dc=a\nrootpw secret\n${database}\n`;
    const file = join(scratchFolder(), 'slapd.conf');
    writeFileSync(file, STANDARD_SCHEMA + body);
    const [theirs, ours] = await Promise.all([startSlapd(['-f', file]), serve(body)]);
    expect(await ask(ours.url)).toEqual(await ask(theirs.url));
  }

  async function tryOperations(url: string) {
    const codes = [];
    for (const [dn, password] of [
      [],
      ['', ''],
      ['', 'x'],
      [user(1), ''],
      [user(1), 'pw-a1'],
      ['cn=root,dc=a', 'secret'],
    ]) {
      const client = await connect(url);
      const whoAmI = () =>
        new Promise((resolve) => client.raw.exop('1.3.6.1.4.1.4203.1.11.3', (error) => resolve(error?.code ?? 0)));
      codes.push({
        dn,
        bind: dn === undefined ? undefined : await client.bind(dn, password),
        search: (await client.search(user(2))).code,
        rootDse: (await client.search('', '(objectClass=*)', [], { scope: 'base' })).code,
        compare: await client.compare(user(2), 'uid', 'a2'),
        modify: await client.modify(user(2), 'replace', 'title', 'x'),
        delete: await client.delete('cn=missing,dc=a'),
        whoAmI: await whoAmI(),
      });
    }
    return codes;
  }

  test.each([
    ['allow bind_anon_cred bind_anon_dn update_anon', 'readonly on'],
    ['disallow bind_anon', 'require bind\nrestrict delete'],
    ['disallow bind_simple', 'require strong'],
    ['require authc', 'require none'],
    ['require SASL', ''],
    ['security update_ssf=1', 'restrict read'],
    ['security simple_bind=1', 'restrict write'],
    ['security ssf=1', ''],
    ['restrict extended=1.3.6.1.4.1.4203.1.11.3', 'security tls=1'],
    ['', 'restrict bind'],
  ])('restrictions: %j and %j', (global, database) => compare(global, database, tryOperations));

  test('limits', () => {
    const limits = `sizelimit size.hard=4
limits dn.this.exact=ou=groups,dc=a size.unchecked=disabled
limits dn.exact=${user(1)} size.soft=3 size.hard=6 size.pr=4
limits group=cn=pair,dc=a size=5 size.prtotal=disabled
limits dn.regex=^uid=a3, size=1 size.prtotal=unlimited
limits users size.hard=unlimited`;
    const identities = [
      [],
      ['-D', 'cn=root,dc=a', '-w', 'secret'],
      ...[1, 2, 3, 4].map((n) => ['-D', user(n), '-w', `pw-a${n}`]),
    ];
    const searches = [[], ['-z', '5'], ['-z', '9'], ['-E', 'pr=20/noprompt'], ['-b', 'ou=groups,dc=a']];
    return compare('sizelimit 2', limits, (url) =>
      Promise.all(
        identities.flatMap((who) =>
          searches.map(async (flags) => {
            const base = flags[0] === '-b' ? [] : ['-b', 'ou=people,dc=a'];
            const { code, stdout } = await run('ldapsearch', ['-xLLL', '-H', url, ...base, ...who, ...flags, '1.1']);
            return [who[1], flags.join(' '), code, stdout.match(/^dn:/gm)?.length].join(' | ');
          }),
        ),
      ),
    );
  });

  test('but for a wildcard in a name, which slapd lets into the filter of authz-regexp', async () => {
    const { url } = await serve(`authz-regexp ^uid=([^,]+),.*cn=auth$ ldap:///ou=people,dc=a??one?(uid=$1)
      database ldap\nsuffix dc=a\nuri ${target}\nrootdn cn=root,dc=a\nrootpw secret`);
    const become = async (name: string) =>
      (await run('ldapwhoami', ['-x', '-H', url, '-D', 'cn=root,dc=a', '-w', 'secret', '-e', `!authzid=u:${name}`]))
        .stdout;
    expect(await become('a11')).toBe(`dn:${user(11)}\n`);
    for (const name of ['a11*', 'a1\\31', 'a%311']) expect(await become(name)).toContain('(123)');
  });

  test.each(['none', 'to', 'from', 'any', 'all'])('authz-policy %s', (policy) => {
    const mapping = 'authz-regexp ^uid=([^,]+),.*cn=auth$ ldap:///ou=people,dc=a??one?(uid=$1)';
    const wanted = [`dn:${user(1)}`, `dn:${user(2)}`, 'u:a1', 'dn:cn=open,dc=a', 'dn:'];
    return compare(`authz-policy ${policy}\n${mapping}`, '', (url) =>
      Promise.all(
        ['tree', 'url', 'group', 'root'].flatMap((cn) =>
          wanted.map(async (id) => {
            const args = ['-x', '-H', url, '-D', `cn=${cn},dc=a`, '-w', 'secret', '-e', `!authzid=${id}`];
            const { code, stdout } = await run('ldapwhoami', args);
            return `${cn} as ${id}: ${code === 0 ? stdout.toLowerCase() : /\(\d+\)/.exec(stdout)?.[0]}`;
          }),
        ),
      ),
    );
  });
});
