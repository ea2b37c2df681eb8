import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { records } from '../support/client.ts';
import { metadir, serve, writeConfig } from '../support/metadir.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { DEAD_URL, run, scratchFolder } from '../support/system.ts';

const PEOPLE = 'ou=people,dc=virtual';

function tool(name: string, url: string, dn: string, password: string, args: string[] = [], input = '') {
  return run(name, ['-x', '-H', url, '-D', dn, '-w', password, ...args], { input: records(input) });
}

it('suffixAlias gives a database a second name, under its own rules and with its real names', async () => {
  const { connect } =
    await serve(`database ldif\nsuffix o=real\nsuffixAlias o=alias o=real\ndirectory ${scratchFolder()}
    rootdn cn=root,o=real\nrootpw pw\naccess to dn.base=o=real attrs=l by * none\naccess to * by * read`);
  const root = await connect('cn=root,o=alias', 'pw');
  expect(await root.add('o=real', { objectClass: 'organization', o: 'real', l: 'secret' })).toBe(0);
  const { entries } = await (await connect()).search('o=alias', undefined, ['o', 'l']);
  expect(entries).toEqual([{ dn: 'o=real', o: ['real'] }]);
});

describe.skipIf(noSlapd)('overlay rwm', () => {
  let target: Awaited<ReturnType<typeof startDirectory>>;
  const proxy = (lines: string) =>
    serve(`database ldap\nsuffix dc=virtual\nuri ${target.url}\noverlay rwm\nrwm-suffixmassage dc=real\n${lines}`);

  beforeAll(async () => {
    target = await startDirectory('dc=real', 'u');
  });

  it('translates each kind of operation', async () => {
    const server = await proxy(
      'rwm-map attribute secretary manager\nrwm-map objectclass groupOfUniqueNames groupOfNames',
    );
    const client = await server.connect(`uid=u1,${PEOPLE}`, 'pw-u1');
    const [old, renamed] = [`uid=new,${PEOPLE}`, 'uid=newer,ou=groups,dc=virtual'];
    expect(
      await client.add(old, { objectClass: 'inetOrgPerson', cn: 'n', sn: 'n', secretary: `uid=u1,${PEOPLE}` }),
    ).toBe(0);
    expect(await client.modify(old, 'add', 'secretary', `uid=u2,${PEOPLE}`)).toBe(0);
    expect(await client.rename(old, renamed)).toBe(0);
    expect(await client.compare(renamed, 'secretary', `uid=u2,${PEOPLE}`)).toBe(6);
    expect((await client.search('dc=virtual', `(secretary=uid=u2,${PEOPLE})`, ['secretary'])).entries).toEqual([
      { dn: renamed, secretary: [`uid=u1,${PEOPLE}`, `uid=u2,${PEOPLE}`] },
    ]);
    expect(await client.delete(renamed)).toBe(0);
    expect((await client.search('dc=virtual', '(objectClass=groupOfUniqueNames)')).dns).toEqual([
      'cn=team,ou=groups,dc=virtual',
    ]);
    const missing = await tool('ldapsearch', server.url, `uid=u1,${PEOPLE}`, 'pw-u1', ['-b', old]);
    expect(missing.stdout).toContain(`matchedDN: ${PEOPLE}`);
  });

  it('knows a client by its real name, and lets it change its own password', async () => {
    const { url, connect } = await proxy('');
    const user = [url, `uid=u3,${PEOPLE}`, 'pw-u3'] as const;
    expect((await tool('ldapwhoami', ...user)).stdout).toBe('dn:uid=u3,ou=people,dc=real\n');
    expect((await tool('ldappasswd', ...user, ['-s', 'fresh'])).code).toBe(0);
    const client = await connect(user[1], 'fresh');
    expect((await client.search(PEOPLE, '(roomNumber=*)')).dns).toEqual([user[1]]);
  });

  it("does not let a target's entry become the rootdn of another database", async () => {
    const { url } = await proxy('database null\nsuffix o=other\nrootdn cn=service,dc=real');
    expect((await tool('ldapwhoami', url, 'cn=service,dc=virtual', 'service')).stdout).toBe(
      'dn:cn=service,dc=virtual\n',
    );
  });

  it('translates the read controls', async () => {
    const { url } = await proxy('rwm-map attribute secretary manager');
    const change = `dn: uid=u4,${PEOPLE}\nchangetype: modify\nreplace: secretary\nsecretary: uid=u4,${PEOPLE}`;
    const controls = ['-e', 'postread=secretary', '-e', `assert=(secretary=uid=u0,${PEOPLE})`];
    const { stdout } = await tool('ldapmodify', url, `uid=u1,${PEOPLE}`, 'pw-u1', controls, change);
    expect(stdout).toContain(`dn: uid=u4,${PEOPLE}\nsecretary: uid=u4,${PEOPLE}\n`);
  });

  it('applies a live change to an open connection, and refuses a bad one', async () => {
    const server = await proxy('');
    const client = await server.connect();
    const add = (...values: string[]) =>
      server.ldapmodify(`dn: olcOverlay={0}rwm,olcDatabase={1}ldap,cn=config\nchangetype: modify\nadd: olcRwmRewrite
        ${values.map((value) => `olcRwmRewrite: ${value}`).join('\n')}`);
    expect(
      (await add('rwm-rewriteContext searchFilter', 'rwm-rewriteRule "^\\(title=(.*)\\)$" "(uid=$1)" ":"')).code,
    ).toBe(0);
    expect(await add('rwm-rewriteRule ".*" "${nothing($0)}"')).toMatchObject({
      code: 80,
      stderr: expect.stringContaining('map nothing is not defined'),
    });
    expect((await client.search('dc=virtual', '(title=u2)')).dns).toEqual([`uid=u2,${PEOPLE}`]);
  });

  it("works on a local database, in transactions and for the rootdn's password", async () => {
    const server = await serve(`database mdb\nsuffix dc=x\nrootdn cn=root,dc=x\nrootpw top\ndirectory ${scratchFolder()}
      overlay rwm\nrwm-map attribute title description\nrwm-rewriteEngine on
      rwm-rewriteContext bindDN\nrwm-rewriteRule ^cn=boss, cn=root,dc=x :`);
    const updates = `dn: dc=x\nchangetype: add\nobjectClass: domain\n\ndn: dc=x\nchangetype: modify\nadd: title\ntitle: t`;
    expect((await tool('ldapmodify', server.url, 'cn=boss,dc=x', 'top', ['-E', 'txn=commit'], updates)).code).toBe(0);
    const client = await server.connect();
    expect((await client.search('dc=x', '(description=t)', ['title'])).entries).toEqual([{ dn: 'dc=x', title: ['t'] }]);
    expect(await client.bind('cn=boss,dc=x', 'wrong')).toBe(49);
  });

  it('tells explain which rules fire', async () => {
    const { configFile } = writeConfig(`database null\nsuffix dc=virtual\noverlay rwm\nrwm-suffixmassage dc=real
      rwm-rewriteContext searchFilter\nrwm-rewriteRule title=(.*). uid=$1 :`);
    const { stdout } = await metadir(['explain', '-f', configFile, '-b', PEOPLE, '(title=a)']);
    expect(stdout).toContain(`default: ${PEOPLE} -> ou=people,dc=real`);
    expect(stdout).toContain('searchFilter: (title=a) -> uid=a');
  });

  describe('with a map that searches', () => {
    const byMail = (map: string) =>
      proxy(`rwm-rewriteMap ${map}\nrwm-rewriteContext bindDN
        rwm-rewriteRule "^(mail=[^,]+),dc=virtual$" "\${find($1)}" ":I"\nrwm-rewriteRule .* "\${>default($0)}" ":"`);

    it.each([
      ['everytime', () => `ldap find ${target.url}/dc=real?dn?sub`],
      [
        'later',
        () =>
          `ldap find ${target.url}/dc=real?entryDN?sub bindwhen=later binddn=cn=service,dc=real credentials=service`,
      ],
      ['in this server', () => 'slapd find ldap:///dc=virtual?dn?sub'],
    ])('finds exactly one entry: %s', async (_, map) => {
      const client = await (await byMail(map())).connect();
      expect(await client.bind('mail=u1@example.com,dc=virtual', 'pw-u1')).toBe(0);
      expect(await client.bind('mail=u1@example.com,dc=virtual', 'pw-u2')).toBe(49);
      expect(await client.bind('mail=u*,dc=virtual', 'pw-u0')).toBe(49);
      expect(await client.bind('mail=(,dc=virtual', 'pw-u0')).toBe(49);
    });

    it('takes its password from a file, and from one place only', async () => {
      const file = join(scratchFolder(), 'secret');
      writeFileSync(file, 'service\n');
      const map = `ldap find ${target.url}/dc=real?dn?sub binddn=cn=service,dc=real credentials-from=`;
      const client = await (await byMail(`${map}file:${file}`)).connect();
      expect(await client.bind('mail=u1@example.com,dc=virtual', 'pw-u1')).toBe(0);
      await expect(byMail(`${map}service`)).rejects.toThrow('expected file:PATH');
      await expect(byMail(`${map}file:${file} credentials=x`)).rejects.toThrow('given twice');
    });

    it('connects again after the directory has restarted', async () => {
      const other = await startDirectory('dc=real', 'u');
      const client = await (await byMail(`ldap find ${other.url}/dc=real?dn?sub bindwhen=now`)).connect();
      expect(await client.bind('mail=u1@example.com,dc=virtual', 'pw-u1')).toBe(0);
      await other.stop();
      await other.start();
      expect(await client.bind('mail=u2@example.com,dc=virtual', 'pw-u2')).toBe(0);
    });

    it('logs a directory that is down, and serves the other names', async () => {
      const server = await byMail(`ldap find ${DEAD_URL}/dc=real?dn?sub`);
      const client = await server.connect();
      expect(await client.bind('mail=u1@example.com,dc=virtual', 'pw-u1')).toBe(49);
      expect(await client.bind(`uid=u1,${PEOPLE}`, 'pw-u1')).toBe(0);
      expect(server.log.join('\n')).toContain(`the rewrite map on ${DEAD_URL}/dc=real failed`);
    });

    it('rewrites the DNs of a paged answer', async () => {
      const { url } = await proxy(`rwm-rewriteMap ldap mail ${target.url}/dc=real?mail?sub bindwhen=later
        rwm-rewriteContext searchEntryDN\nrwm-rewriteRule ^(uid=[^,]+),(.*) "mail=\${mail($1)},$2" :`);
      const { stdout } = await run('ldapsearch', [
        '-x',
        '-H',
        url,
        '-b',
        PEOPLE,
        '-E',
        'pr=2/noprompt',
        '(uid=*)',
        '1.1',
      ]);
      expect(stdout.match(/^dn: .*/gm)).toEqual([0, 1, 2, 3, 4].map((n) => `dn: mail=u${n}@example.com,${PEOPLE}`));
    });

    it('ends one that calls itself', async () => {
      const server = await proxy(`rwm-rewriteMap slapd find ldap:///dc=virtual?dn?sub
        rwm-rewriteContext searchFilter\nrwm-rewriteRule .* "\${find($0)}" ":"`);
      expect((await (await server.connect()).search('dc=virtual')).code).toBe(80);
    });
  });

  it('on the frontend, rewrites before a database is chosen', async () => {
    const server = await serve(`overlay rwm\nrewriteEngine on
      rewriteContext bindDN\nrewriteRule ^cn=boss$ cn=root,dc=real :@\nrewriteRule ^(uid=[^,]+)$ $1,ou=people,dc=real :@
      rewriteContext searchDN\nrewriteRule ^o=short$ ou=people,dc=real :@
      database ldap\nsuffix dc=real\nrootdn cn=root,dc=real\nrootpw top\nuri ${target.url}`);
    const client = await server.connect('uid=u1', 'pw-u1');
    expect((await client.search('o=short', '(roomNumber=*)')).dns).toEqual(['uid=u1,ou=people,dc=real']);
    expect((await tool('ldapwhoami', server.url, 'cn=boss', 'top')).stdout).toBe('dn:cn=root,dc=real\n');
  });

  it('on the frontend, has read access judged by the names that clients see', async () => {
    const server = await serve(`overlay rwm\nrwm-suffixmassage dc=virtual dc=real
      rwm-map attribute displayName cn\nrwm-map attribute title sn
      database ldap\nsuffix dc=real\nuri ${target.url}
      access to dn.exact=uid=u0,${PEOPLE} by * none\naccess to attrs=entry,displayName by * read`);
    const client = await server.connect();
    expect((await client.search(PEOPLE, '(|(uid=u0)(displayName=User u1))')).entries).toEqual([
      { dn: `uid=u1,${PEOPLE}`, displayName: ['User u1'] },
    ]);
  });
});
