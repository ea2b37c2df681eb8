import { describe, expect, test } from 'vitest';
import { Tag } from '../../src/ldap/ber-reader.ts';
import { textValues } from '../../src/ldap/entry.ts';
import { ControlOid, ExtendedOid } from '../../src/ldap/oids.ts';
import { accounts, configFile, control, database, ROOT, serveLocal, TOP, wire } from '../databases/local/support.ts';
import { encode } from '../ldap/arbitraries.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, startDirectory, startSlapd } from '../support/slapd.ts';
import { scratchFolder } from '../support/system.ts';

const members = (...uids: string[]) => uids.map((uid) => `member: uid=${uid},dc=x`).join('\n');
const group = (cn: string, ...uids: string[]) => `dn: cn=${cn},dc=x\nobjectClass: groupOfNames\n${members(...uids)}`;
const change = (cn: string, operation: string, ...uids: string[]) =>
  `dn: cn=${cn},dc=x\nchangetype: modify\n${operation}: member\n${members(...uids)}`;
const rename = (rdn: string, to: string) => `dn: ${rdn},dc=x\nchangetype: modrdn\nnewrdn: ${to}\ndeleteoldrdn: 1`;
const remove = (rdn: string) => `dn: ${rdn},dc=x\nchangetype: delete`;

const STEPS = [
  group('a', 'u0', 'U1'),
  group('b', 'u1', 'u2', 'nobody'),
  change('a', 'add', 'u2', 'u3'),
  change('a', 'add', 'u4', 'ghost'),
  change('a', 'delete', 'U0'),
  change('a', 'replace', 'u3', 'u1', 'u0'),
  rename('cn=a', 'cn=c'),
  rename('uid=u1', 'uid=v1'),
  remove('uid=u3'),
  remove('cn=c'),
];

async function story(url: string) {
  const root = await wire(url, ...ROOT);
  await root.load(TOP + accounts(5));
  const told = [];
  for (const step of STEPS) {
    const [code] = await root.write(step);
    const { entries } = await root.search('dc=x', 'one', undefined, { attributes: ['member', 'memberOf'] });
    const links = entries.map((entry) =>
      [entry.dn, ...textValues(entry, 'member').sort(), ...textValues(entry, 'memberOf').sort()].join(' '),
    );
    told.push({ step, code, links: links.sort() });
  }
  return told;
}

describe.skipIf(noSlapd)('memberof', () => {
  test.each([
    '',
    'memberof-refint true',
    'memberof-dangling drop',
    'memberof-dangling error\nmemberof-dangling-error 32',
  ])("does as slapd's with %j", async (settings) => {
    const body = () => database('mdb', scratchFolder(), `dbnosync\noverlay memberof\n${settings}`);
    expect(await story((await serve(body())).url)).toEqual(
      await story((await startSlapd(['-f', configFile(body())])).url),
    );
  });

  test("on a proxy lets the target's values pass", async () => {
    const target = await startDirectory('dc=x', 'a', {
      ldif: 'dn: uid=m,dc=x\nobjectClass: account\nuid: m\nmemberOf: cn=far,dc=x',
      global: 'moduleload memberof',
    });
    const { url } = await serve(`database ldap\nsuffix dc=x\nuri ${target.url}\noverlay memberof`);
    expect(await (await wire(url)).values('uid=m,dc=x', 'memberOf')).toEqual(['cn=far,dc=x']);
  });
});

test('memberof follows the class and attributes that it is given, and keeps its index', async () => {
  const settings = `index memberOf eq\noverlay memberof\nmemberof-group-oc groupOfUniqueNames
    memberof-member-ad uniqueMember\nmemberof-dn cn=overlay`;
  const unique = "dn: cn=u,dc=x\nobjectClass: groupOfUniqueNames\nuniqueMember: uid=u0,dc=x#'01'B";
  const { root } = await serveLocal('mdb', settings, `${accounts(2)}${group('a', 'u1')}\n\n${unique}`);
  expect((await root.search('dc=x', 'sub', '(|(memberOf=CN=u,dc=x)(memberOf=cn=a,dc=x))')).dns).toEqual([
    'uid=u0,dc=x',
  ]);
  expect(await root.values('uid=u0,dc=x', 'modifiersName')).toEqual(['cn=overlay']);
});

test('memberof is added live, in the words of OpenLDAP 2.4', async () => {
  const { root, url } = await serveLocal('mdb', '', accounts(1));
  const overlay =
    'dn: olcOverlay=memberof,olcDatabase={1}mdb,cn=config\nobjectClass: olcOverlayConfig\nobjectClass: olcMemberOf';
  await (await wire(url, 'cn=config', 'secret')).load(`${overlay}\nolcOverlay: memberof\nolcMemberOfRefInt: TRUE`);
  await root.load(group('a', 'u0'));
  expect(await root.values('uid=u0,dc=x', 'memberOf')).toEqual(['cn=a,dc=x']);
});

describe.each([
  ['mdb', 'index objectClass,member eq'],
  ['mdb', ''],
  ['ldif', ''],
])('memberof-addcheck on %s %s', (type, indexes) => {
  const settings = `${indexes}\noverlay memberof\nmemberof-addcheck true`;

  test('gives a new entry the groups that already name it', async () => {
    const other = `dn: cn=no,dc=x\nobjectClass: device\nobjectClass: extensibleObject\n${members('u0')}`;
    const groups = [group('a', 'U0', 'u1'), group('b', 'u0'), other, `${group('c', 'u9')}\nmember: cn=c,dc=x`];
    const { root } = await serveLocal(type, settings, `${groups.join('\n\n')}\n\n${accounts(3)}`);
    const found = ['uid=u0', 'uid=u1', 'uid=u2', 'cn=c'].map((rdn) => root.values(`${rdn},dc=x`, 'memberOf'));
    expect(await Promise.all(found)).toEqual([['cn=a,dc=x', 'cn=b,dc=x'], ['cn=a,dc=x'], [], []]);
  });

  test('sees the groups as its transaction has left them', async () => {
    const groups = ['moved', 'gone', 'left'].map((cn) => group(cn, 'u0', 'u9'));
    const { root } = await serveLocal(type, settings, groups.join('\n\n'));
    const steps = [group('new', 'u0'), rename('cn=new', 'cn=newer'), rename('cn=moved', 'cn=here'), remove('cn=gone')];
    const { value } = await root.ask({ kind: 'extended', oid: ExtendedOid.startTransaction, controls: [] });
    await root.write(
      [...steps, change('left', 'delete', 'u0'), accounts(1)].join('\n\n'),
      control(ControlOid.transactionSpecification, value),
    );
    const commit = encode((writer) => writer.list(Tag.sequence, [value!], (_, id) => writer.octets(id)));
    await root.ask({ kind: 'extended', oid: ExtendedOid.endTransaction, value: commit, controls: [] });
    expect((await root.values('uid=u0,dc=x', 'memberOf')).sort()).toEqual(['cn=here,dc=x', 'cn=newer,dc=x']);
  });
});
