import { expect, test } from 'vitest';
import { accounts, database, ROOT, serveLocal, TOP, wire } from '../databases/local/support.ts';
import { serve } from '../support/metadir.ts';
import { scratchFolder } from '../support/system.ts';

const RWM_TWICE = 'overlay rwm\nrwm-map attribute title description\noverlay rwm\nrwm-map attribute l title';
const addOverlay = (type: string, objectClass: string) =>
  `dn: olcOverlay=${type},olcDatabase={1}mdb,cn=config\nchangetype: add\nobjectClass: ${objectClass}\nolcOverlay: ${type}`;

test('memberof works after rwm, and twice', async () => {
  const roles = 'memberof-group-oc organizationalRole\nmemberof-member-ad roleOccupant\nmemberof-memberof-ad seeAlso';
  const groups =
    'dn: cn=g,dc=x\nobjectClass: groupOfNames\nowner: uid=u0,dc=x\n\ndn: cn=r,dc=x\nobjectClass: organizationalRole\nroleOccupant: uid=u0,dc=x';
  const overlays = `overlay rwm\nrwm-map attribute owner member\noverlay memberof\noverlay memberof\n${roles}`;
  const { root, log } = await serveLocal('mdb', overlays, accounts(1) + groups);
  expect(await root.values('uid=u0,dc=x', 'memberOf')).toEqual(['cn=g,dc=x']);
  expect(await root.values('uid=u0,dc=x', 'seeAlso')).toEqual(['cn=r,dc=x']);
  expect(log.join()).not.toContain('only once');
});

test.each([
  ['a database', (base: string) => base + RWM_TWICE],
  ['the frontend', (base: string) => `${RWM_TWICE}\n${base}`],
])('rwm works twice on %s, with a warning that slapd would refuse it', async (_, place) => {
  const { url, log } = await serve(place(database('mdb', scratchFolder())));
  const root = await wire(url, ...ROOT);
  await root.load(`${TOP}dn: cn=p,dc=x\nobjectClass: person\nsn: p\nl: stored as description`);
  expect(await root.values('cn=p,dc=x', 'l')).toEqual(['stored as description']);
  expect(log.join()).toContain('slapd takes rwm only once');
});

test('cn=config takes a second memberof or glue, but no copy of an rwm', async () => {
  const { ldapmodify } = await serveLocal('mdb', 'overlay memberof\noverlay glue\noverlay rwm');
  expect((await ldapmodify(addOverlay('memberof', 'olcMemberOfConfig'))).code).toBe(0);
  expect((await ldapmodify(addOverlay('glue', 'olcOverlayConfig'))).code).toBe(0);
  expect((await ldapmodify(addOverlay('rwm', 'olcRwmConfig'))).code).toBe(80);
});

test('lastbind reaches a glued subordinate under rwm, and the entry of a rootdn', async () => {
  const inner = `database mdb\nsuffix ou=in,dc=x\nsubordinate\nrootdn ${ROOT[0]}\ndirectory ${scratchFolder()}\nlastbind on\n`;
  const outer = database(
    'mdb',
    scratchFolder(),
    'lastbind on\noverlay glue\noverlay rwm\nrwm-map attribute title description',
  );
  const { url } = await serve(inner + outer);
  const root = await wire(url, ...ROOT);
  const person = (dn: string) => `dn: ${dn}\nobjectClass: person\nsn: p\nuserPassword: pw\n\n`;
  await root.load(
    `${TOP}dn: ou=in,dc=x\nobjectClass: organizationalUnit\n\n${person('cn=p,ou=in,dc=x')}${person(ROOT[0])}`,
  );
  for (const [dn, password] of [['cn=p,ou=in,dc=x', 'pw'], ROOT]) {
    expect(await root.values(dn, 'pwdLastSuccess')).toEqual([]);
    await wire(url, dn, password);
    expect(await root.values(dn, 'pwdLastSuccess')).toHaveLength(1);
  }
});
