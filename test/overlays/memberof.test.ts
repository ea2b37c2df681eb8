import { describe, expect, test } from 'vitest';
import { textValues } from '../../src/ldap/entry.ts';
import { accounts, configFile, database, ROOT, serveLocal, TOP, wire } from '../databases/local/support.ts';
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
