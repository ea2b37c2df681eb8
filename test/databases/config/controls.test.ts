import { describe, expect, it } from 'vitest';
import { records } from '../../support/client.ts';
import { noSlapd } from '../../support/slapd.ts';
import { run } from '../../support/system.ts';
import { addNull, addTarget, META, modify, remove, rename, serveConfig, target } from './support.ts';

const CONFIG = 'olcDatabase={0}config,cn=config';
const READ_ONLY = modify(META, 'replace', 'olcReadOnly', 'TRUE');

describe.skipIf(noSlapd)('controls', () => {
  it('a transaction is validated as a whole, and is one revision or none', async () => {
    const { ldapmodify, state, values, log } = await serveConfig();
    const before = await state();
    const [revision] = await values('cn=config', 'olcMetadirRevision');
    const first = `${modify(META, 'add', 'olcSuffix', 'o=new')}-\ndelete: olcSuffix\nolcSuffix: dc=example\n-\ndelete: olcRootPW\n`;
    const moves = [0, 1].map((i) => modify(target(i), 'replace', 'olcDbURI', `ldap://127.0.0.1:1/ou=${i},o=new`));
    expect((await ldapmodify([first, moves[0]].join('\n'), '-E', '!txn=commit')).code).not.toBe(0);
    expect(log.join('\n')).toContain(`transaction on cn=config: other (80): ${target(1)}`);
    expect(await state()).toEqual(before);
    expect((await ldapmodify([first, ...moves].join('\n'), '-E', '!txn=commit')).code).toBe(0);
    expect(await values('cn=config', 'olcMetadirRevision')).toEqual([String(Number(revision) + 1)]);
  });

  it('No-Op validates and changes nothing', async () => {
    const { ldapmodify, state } = await serveConfig();
    const before = await state();
    const valid = await ldapmodify(addTarget('uri', 'c'), '-e', '!noop');
    expect(valid.stdout + valid.stderr).toContain('(16654)');
    expect((await ldapmodify(modify(META, 'add', 'olcDbOnErr', 'later'), '-e', '!noop')).code).toBe(80);
    expect(await state()).toEqual(before);
  });

  it('an assertion on entryCSN lets one of two writers win', async () => {
    const { ldapmodify, values } = await serveConfig();
    const assertion = `!assert=(entryCSN=${(await values(META, 'entryCSN'))[0]})`;
    const results = await Promise.all(
      ['1', '2'].map((limit) => ldapmodify(modify(META, 'replace', 'olcSizeLimit', limit), '-e', assertion)),
    );
    expect(results.map(({ code }) => code).sort((a, b) => a - b)).toEqual([0, 122]);
  });

  it('pre-read and post-read show the entry, with its real number', async () => {
    const { ldapmodify } = await serveConfig();
    expect((await ldapmodify(addTarget('uri', 'c'), '-e', '!postread=olcMetaSub')).stdout).toContain(
      'olcMetaSub: {2}uri',
    );
    expect((await ldapmodify(remove(target(2)), '-e', '!preread=olcDbURI')).stdout).toContain('/ou=c,');
  });

  it('a permissive modify can run twice, and the second run changes nothing', async () => {
    const { ldapmodify, state } = await serveConfig();
    const ldif = `${modify(target(0), 'add', 'olcDbMap', 'attribute l')}-\ndelete: olcDbMap\nolcDbMap: attribute mail\n`;
    expect((await ldapmodify(ldif, '-e', '!1.2.840.113556.1.4.1413')).code).toBe(0);
    const after = await state();
    expect((await ldapmodify(ldif, '-e', '!1.2.840.113556.1.4.1413')).code).toBe(0);
    expect(await state()).toEqual(after);
  });
});

describe.skipIf(noSlapd)('access', () => {
  const USER = 'cn=user,dc=example';
  const asUser = async (url: string, ldif: string) =>
    (await run('ldapmodify', ['-x', '-H', url, '-D', USER, '-w', 'user'], { input: records(ldif) })).code;

  it('is the rootdn’s alone by default, and others do not learn what exists', async () => {
    const { url, connect } = await serveConfig();
    const user = await connect(USER, 'user');
    expect(await user.search('cn=config')).toMatchObject({ code: 32, dns: [] });
    expect(await user.compare(META, 'olcRootPW', 'user')).toBe(32);
    const updates = [
      READ_ONLY,
      addNull('null', 'o=x'),
      remove(target(1)),
      remove(target(7)),
      rename(META, 'olcDatabase={2}meta'),
    ];
    for (const ldif of updates) expect(await asUser(url, ldif)).toBe(50);
    expect(await (await connect()).delete(target(1))).toBe(8);
  });

  it('follows the rules down to attributes, and keeps history from those who do not manage everything', async () => {
    const { url, connect, ldapmodify } = await serveConfig();
    const rules = ['to attrs=olcRootPW by * none', `to dn.children="${META}" by users write`, 'to * by users read'];
    await ldapmodify(modify(CONFIG, 'replace', 'olcAccess', ...rules));
    const user = await connect(USER, 'user');
    const { entries } = await user.search('cn=config', '(olcSuffix=*)');
    expect(entries[0]).toHaveProperty('olcRootDN');
    expect(entries[0]).not.toHaveProperty('olcRootPW');
    expect((await user.search('cn=config', '(olcRootPW=user)')).dns).toEqual([]);
    expect((await user.search('cn=history,cn=config')).code).toBe(32);
    expect(await asUser(url, modify(target(0), 'delete', 'olcDbMap'))).toBe(0);
    expect(await asUser(url, READ_ONLY)).toBe(50);
    expect(await asUser(url, modify('cn=config', 'replace', 'olcMetadirRevision', '1'))).toBe(50);
  });
});
