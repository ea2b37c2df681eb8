import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { encodeSequence } from '../../../src/ldap/ber-writer.ts';
import { textValues } from '../../../src/ldap/entry.ts';
import { encodePasswordModify } from '../../../src/ldap/extended-values.ts';
import { ControlOid, ExtendedOid } from '../../../src/ldap/oids.ts';
import { extendedRequest } from '../../../src/ldap/request.ts';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startSlapd } from '../../support/slapd.ts';
import { run, scratchFolder } from '../../support/system.ts';
import { accounts, configFile, control, database, ROOT, serveLocal, TOP, wire } from './support.ts';

const KIM = 'uid=kim,ou=people,dc=x';
const PEOPLE = `dn: ou=people,dc=x
  objectClass: organizationalUnit

  dn: ${KIM}
  objectClass: inetOrgPerson
  cn: Kim
  sn: Lee
  userPassword: old\n\n`;
const ACCESS = 'access to attrs=userPassword by self write by * auth\naccess to * by users write by * read';
const replace = (name: string, value: string) =>
  `dn: ${KIM}\nchangetype: modify\nreplace: ${name}\n${name}: ${value}\n\n`;

describe.each(['mdb', 'ldif'])('database %s', (type) => {
  test('records who made and changed an entry, unless lastmod is off', async () => {
    const { root, url } = await serveLocal(type, ACCESS, PEOPLE);
    const [csn] = await root.values(KIM, 'entryCSN');
    await (await wire(url, KIM.toUpperCase(), 'old')).load(replace('sn', 'Park'));
    expect(await root.values(KIM, 'creatorsName')).toEqual([ROOT[0]]);
    expect(await root.values(KIM, 'modifiersName')).toEqual([KIM]);
    expect((await root.values(KIM, 'entryCSN'))[0] > csn).toBe(true);
    expect((await root.values(KIM, 'entryUUID'))[0]).toMatch(/^[0-9a-f-]{36}$/);
    const plain = await serveLocal(type, 'lastmod off', PEOPLE);
    expect(await plain.root.values(KIM, 'modifyTimestamp')).toEqual([]);
  });

  test('changes and generates passwords, and stores only a hash', async () => {
    const { root, url } = await serveLocal(type, ACCESS, PEOPLE);
    const kim = await wire(url, KIM, 'old');
    const change = (old?: string, fresh?: string) => {
      const [oldPassword, newPassword] = [old, fresh].map((text) =>
        text === undefined ? undefined : Buffer.from(text),
      );
      return kim.ask(
        extendedRequest(
          ExtendedOid.passwordModify,
          encodePasswordModify({ user: undefined, oldPassword, newPassword }),
        ),
      );
    };
    expect((await change('wrong', 'new')).code).toBe(53);
    expect((await change('old', '')).code).toBe(53);
    expect((await change('old', 'new')).code).toBe(0);
    expect((await root.values(KIM, 'userPassword'))[0]).toMatch(/^\{SSHA\}/);
    const generated = (await change()).value!.subarray(4).toString();
    expect([await kim.bind(KIM, 'new'), await kim.bind(KIM, generated)]).toEqual([49, 0]);
  });

  test('relaxes the rules only for those who may manage', async () => {
    const { root, url } = await serveLocal(type, ACCESS, PEOPLE);
    const kim = await wire(url, KIM, 'old');
    const relax = control(ControlOid.relax);
    const backdate = replace('createTimestamp', '20010101000000Z');
    const retype = replace('objectClass', 'person\nobjectClass: uidObject');
    expect(await root.write(backdate + retype)).toEqual([19, 69]);
    expect(await kim.write(backdate + retype, relax)).toEqual([50, 50]);
    expect(await root.write(backdate + retype, relax)).toEqual([0, 0]);
    expect(await root.values(KIM, 'createTimestamp')).toEqual(['20010101000000Z']);
    expect(await root.values(KIM, 'structuralObjectClass')).toEqual(['person']);
  });

  test.skipIf(noSlapd)('stores all of a transaction or none', async () => {
    const { root, url } = await serveLocal(type, '', PEOPLE);
    const transact = (input: string) =>
      run('ldapmodify', ['-x', '-H', url, '-D', ROOT[0], '-w', ROOT[1], '-E', 'txn=commit'], { input });
    const changes =
      'dn: ou=people,dc=x\nchangetype: modrdn\nnewrdn: ou=staff\ndeleteoldrdn: 1\n\n' +
      'dn: ou=people,dc=x\nchangetype: add\nobjectClass: organizationalUnit\n\n' +
      'dn: uid=kim,ou=staff,dc=x\nchangetype: modrdn\nnewrdn: uid=lee\ndeleteoldrdn: 1\nnewsuperior: ou=people,dc=x\n\n';
    expect((await transact(`${changes}dn: ou=people,dc=x\nchangetype: delete\n`)).stderr).toContain('(66)');
    expect((await root.search('dc=x', 'children')).dns).toEqual(['ou=people,dc=x', KIM]);
    expect((await transact(`${changes}dn: ou=staff,dc=x\nchangetype: delete\n`)).code).toBe(0);
    expect((await root.search('dc=x', 'children')).dns.sort()).toEqual(['ou=people,dc=x', 'uid=lee,ou=people,dc=x']);
  });

  test('loses no update when clients write at once', async () => {
    const counter = 'dn: cn=next,dc=x\nobjectClass: device\nobjectClass: extensibleObject\nuidNumber: 0';
    const { root } = await serveLocal(type, '', counter);
    const increment = 'dn: cn=next,dc=x\nchangetype: modify\nincrement: uidNumber\nuidNumber: 1';
    await Promise.all(Array.from({ length: 20 }, () => root.load(increment)));
    expect(await root.values('cn=next,dc=x', 'uidNumber')).toEqual(['20']);
  });

  test('shows subentries only when asked', async () => {
    const { root } = await serveLocal(type, '', 'dn: cn=policy,dc=x\nobjectClass: subentry\nsubtreeSpecification: {}');
    const controls = [control(ControlOid.subentries, encodeSequence((writer) => writer.boolean(true)).subarray(2))];
    expect((await root.search('dc=x', 'sub')).dns).toEqual(['dc=x']);
    expect((await root.search('dc=x', 'sub', undefined, { controls })).dns).toEqual(['cn=policy,dc=x']);
  });

  test('keeps names that look like paths, and binary values', async () => {
    const dn = 'cn=../../a:b\\2C ü,dc=x';
    const { root, data } = await serveLocal(
      type,
      '',
      `dn: ${dn}\nobjectClass: inetOrgPerson\nsn: x\njpegPhoto:: /9j/AAEC`,
    );
    const { entries } = await root.search('dc=x', 'one', undefined, { attributes: ['jpegPhoto'] });
    expect(entries).toEqual([{ dn, attributes: [{ name: 'jpegPhoto', values: [Buffer.from('/9j/AAEC', 'base64')] }] }]);
    expect(readdirSync(data).filter((name) => name !== '.metadir-csn')).toHaveLength(2);
  });

  test('finds the nearest ancestor of a name with a thousand RDNs', async () => {
    const { root } = await serveLocal(type, '', PEOPLE);
    expect(await root.search(`${'l=a,'.repeat(1000)}${KIM}`, 'base')).toMatchObject({ code: 32, matchedDn: KIM });
  });

  test('serves an empty suffix', async () => {
    const { url } = await serve(database(type, scratchFolder()).replace('suffix dc=x', 'suffix ""'));
    const root = await wire(url, ...ROOT);
    await root.load(TOP + PEOPLE);
    expect((await root.search('', 'one')).dns).toEqual(['dc=x']);
    expect((await root.search('', 'sub', '(sn=lee)')).dns).toEqual([KIM]);
  });

  test('refuses a search that would examine more than size.unchecked', async () => {
    const { url } = await serveLocal(type, 'sizelimit size.unchecked=5', PEOPLE + accounts(6));
    const anonymous = await wire(url);
    expect((await anonymous.search('dc=x', 'sub', '(sn=Lee)')).code).toBe(11);
    expect((await anonymous.search('ou=people,dc=x', 'sub', '(sn=Lee)')).dns).toEqual([KIM]);
  });

  test('refuses a folder that is missing or taken', async () => {
    const folder = scratchFolder();
    await expect(serve(database(type, join(folder, 'none')))).rejects.toThrow(/line \d+: .*create it first/);
    await expect(serve(`${database(type, folder)}database mdb\nsuffix o=y\ndirectory ${folder}/.`)).rejects.toThrow(
      'its own',
    );
  });
});

describe('the files of database ldif', () => {
  test.skipIf(noSlapd)('are those that slapd reads and writes', async () => {
    const odd = 'dn: cn=A.b/c\\2C Ü+sn=D,dc=x\nobjectClass: person\n\n';
    const { data, root } = await serveLocal('ldif', '', PEOPLE + odd);
    const slapd = await wire((await startSlapd(['-f', configFile(database('ldif', data))])).url, ...ROOT);
    expect(await slapd.values('cn=a.b/c\\, ü+sn=d,dc=x', 'sn')).toEqual(['D']);
    await slapd.load(replace('sn', 'Park') + accounts(1));
    expect(await root.values(KIM, 'sn')).toEqual(['Park']);
    expect((await root.search('dc=x', 'sub')).entries).toHaveLength(5);
  });

  test('count at once when edited, and a broken one is named', async () => {
    const { data, root } = await serveLocal('ldif', '', PEOPLE);
    const file = join(data, 'dc=x/ou=people/uid=kim.ldif');
    writeFileSync(file, readFileSync(file, 'utf8').replace('sn: Lee', 'SURNAME: Park'));
    expect(await root.values(KIM, 'sn')).toEqual(['Park']);
    writeFileSync(file, 'dn: uid=other\nobjectClass: account\n');
    expect((await root.search('dc=x', 'sub')).message).toContain('uid=kim.ldif: line 1');
  });

  test('take no RDN that is too long for a file name', async () => {
    const { root } = await serveLocal('ldif');
    expect(await root.write(`dn: uid=${'a'.repeat(300)},dc=x\nobjectClass: account`)).toEqual([64]);
  });

  test('are mended at the start after a crash in the middle of a rename', async () => {
    const data = scratchFolder();
    mkdirSync(join(data, 'dc=x/ou=new'), { recursive: true });
    writeFileSync(join(data, 'dc=x.ldif'), TOP);
    writeFileSync(join(data, 'dc=x/ou=old.ldif'), 'dn: ou=old\nobjectClass: organizationalUnit\nou: old\n');
    writeFileSync(join(data, 'dc=x/ou=new/uid=a.ldif'), 'dn: uid=a\nobjectClass: account\nuid: a\n');
    const steps = [
      { kind: 'move', stem: 'dc=x/ou=old', to: 'dc=x/ou=new' },
      { kind: 'write', stem: 'dc=x/ou=new', content: 'dn: ou=new\nobjectClass: organizationalUnit\nou: new\n' },
    ];
    writeFileSync(join(data, '.metadir-journal'), JSON.stringify(steps));
    const { entries, dns } = await (await wire((await serve(database('ldif', data))).url)).search('dc=x', 'children');
    expect(dns).toEqual(['ou=new,dc=x', 'uid=a,ou=new,dc=x']);
    expect(textValues(entries[0], 'ou')).toEqual(['new']);
    expect(readdirSync(data).sort()).toEqual(['dc=x', 'dc=x.ldif']);
  });
});

test('an alias at the base is followed only when finding the base, and one below it only in searching', async () => {
  const alias = `dn: cn=link,dc=x\nobjectClass: alias\nobjectClass: extensibleObject\naliasedObjectName: ${KIM}`;
  const { root } = await serveLocal('mdb', 'dbnosync', PEOPLE + alias);
  const found = async (base: string, scope: 'one' | 'sub', derefAliases: number) =>
    (await root.search(base, scope, '(cn=*)', { derefAliases })).dns;
  expect(await found('cn=link,dc=x', 'sub', 1)).toEqual(['cn=link,dc=x']);
  expect(await found('cn=link,dc=x', 'sub', 2)).toEqual([KIM]);
  expect(await found('dc=x', 'one', 1)).toEqual([KIM]);
  expect(await found('dc=x', 'one', 2)).toEqual(['cn=link,dc=x']);
});
