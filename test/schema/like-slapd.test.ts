import { X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import type { Entry } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { LdapClient } from '../../src/ldap/net/client.ts';
import { bindRequest, searchRequest } from '../../src/ldap/request.ts';
import type { LdapError } from '../../src/ldap/result.ts';
import { EntryCollector } from '../../src/ldap/sink.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { selectAttributes } from '../../src/schema/attributes.ts';
import { checkAttribute } from '../../src/schema/check-attribute.ts';
import { checkEntry } from '../../src/schema/check-entry.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { noSlapd, SLAPD, STANDARD_SCHEMA, startDirectory } from '../support/slapd.ts';
import { atEnd, certificate, run, scratchFolder } from '../support/system.ts';
import { entry, schema } from './standard.ts';

const lines = (text: string) => text.trim().split(/\n\s*/);

const PEOPLE = [
  { cn: 'Jane  Doe', sn: 'Smith', 'cn;lang-en-gb': 'Janet', telephoneNumber: '+1 555-0100 X', uidNumber: '10' },
  { cn: 'JÜRGEN Straße', sn: 'Schmidt', mail: 'J@Example.COM', uidNumber: '-7', x121Address: '12 34' },
  { cn: 'ΟΔΟΣ ﬁn', sn: 'Knight', manager: 'UID=a0, OU=People,dc=x', postalAddress: '1 Main  St $ Town' },
  { cn: ' İz ', sn: 'Philips Thomas', uniqueMember: "CN=A, dc=x#'01'B", uidNumber: '6', labeledURI: 'http://A' },
  {
    cn: 'a b',
    sn: 'Night',
    uniqueMember: 'cn=b,dc=x',
    c: 'DE',
    dnQualifier: 'M',
    homeDirectory: '/Home/a',
    userPassword: 'Secret',
  },
].map((attributes, i) =>
  entry(`uid=p${i},dc=x`, { objectClass: ['inetOrgPerson', 'extensibleObject'], uid: `p${i}`, ...attributes }),
);

const FILTERS = lines(String.raw`
  (cn= jane doe )|(cn=jürgen straße)|(cn=JU\CC\88RGEN*)|(cn=*strasse)|(cn=οδοσ fin)|(cn=οδος fin)|(cn=iz)|(cn=)|(cn=\FF)|(cn= )
  (cn=a * b)|(cn=a *b)|(cn=* b)|(cn=* *)|(cn=a* * *b)|(cn= a*)|(cn=*b )|(cn=*b *)|(cn=a b*b)|(cn=*e  d*)|(cn=iz *)|(cn= *)|(cn=* )
  (name=smith)|(name=*)|(commonName=janet)|(2.5.4.3=janet)|(cn;lang-en=janet)|(cn;lang-en-=janet)|(cn;LANG-EN-GB=*)|(cn;lang-=*)
  (cn>=a)|(dnQualifier>=m)|(dnQualifier<=l)|(uidNumber>=6)|(uidNumber<=-7)|(uidNumber<=9)|(uidNumber=010)|(uidNumber=1*)
  (telephoneNumber=+15550100X)|(telephoneNumber=+15550100x)|(telephoneNumber=*5 01*)|(telephoneNumber=*-*)|(x121Address=1234)
  (x121Address=*23*)|(x121Address=a)|(mail=j@example.com)|(mail=é)|(mail=)|(mail=*@EX*)|(mail=j *)|(homeDirectory=/home/a)|(c=de)|(c=deu)|(c=d*)
  (manager=uid=A0,ou=people,DC=X)|(manager=nonsense)|(manager=*a0*)|(distinguishedName=uid=a0,ou=people,dc=x)
  (uniqueMember=cn=a,dc=x#'01'B)|(uniqueMember=cn=a,dc=x)|(postalAddress=1 main st$town)|(postalAddress=*main*)|(postalAddress=*st*town)
  (postalAddress=*t$t*)|(labeledURI=http://a)|(userPassword=Secret)|(userPassword=secret)|(jpegPhoto=x)|(jpegPhoto=*)
  (objectClass=person)|(objectClass=TOP)|(objectClass=2.5.6.6)|(objectClass=nothing)|(objectClass=1.2.3)|(objectClass=*pers*)
  (structuralObjectClass=person)|(nothing=*)|(nothing=a)|(entryDN=UID=p1,dc=x)|(subschemaSubentry=*)|(hasSubordinates=FALSE)|(hasSubordinates=false)
  (createTimestamp>=2001010100Z)|(createTimestamp<=200101010000+0130)|(createTimestamp>=20010230000000Z)|(createTimestamp>=2001)
  (sn~=smyth)|(sn~=nite)|(sn~=filips)|(sn~=thomas philips)|(sn~=shmit)|(cn~=jane do)|(uidNumber~=10)|(mail~=j@exampel.com)
  (cn:caseExactMatch:=Jane Doe)|(cn:2.5.13.5:=jane doe)|(cn:=JANET)|(:caseIgnoreMatch:=smith)|(cn:noRule:=a)|(cn:integerMatch:=1)
  (uidNumber:1.2.840.113556.1.4.803:=6)|(uidNumber:integerBitOrMatch:=3)|(uidNumber:integerOrderingMatch:=7)|(sn:caseIgnoreOrderingMatch:=n)
  (dc:dn:=X)|(dc:=x)|(:dn:caseIgnoreIA5Match:=x)|(uid:dn:caseExactMatch:=p2)|(mail:caseExactMatch:=J@Example.COM)|(mail:caseExactIA5Match:=J@Example.COM)
  (c:caseExactMatch:=DE)|(telephoneNumber:caseIgnoreMatch:=+1 555-0100 x)|(cn:caseIgnoreSubstringsMatch:=a b)|(cn:octetStringMatch:=a b)
  (entryDN:dnSubtreeMatch:=uid=p1,dc=x)|(entryDN:dnOneLevelMatch:=dc=x)|(manager:dnSubordinateMatch:=dc=x)|(manager:dnOneLevelMatch:=dc=x)
  (manager:dnSuperiorMatch:=cn=a,uid=a0,ou=people,dc=x)|(manager:dnSuperiorMatch:=uid=a0,ou=people,dc=x)|(objectClass:=person)
  (uniqueMember~=cn=a,dc=x)|(uniqueMember~=cn=a,dc=x#'01'B)|(uniqueMember~=cn=a,dc=x#'1'B)|(uniqueMember~=cn=b,dc=x)|(uniqueMember~=x)
  (uniqueMember~=cn=b,dc=x#'01'B)|(manager~=uid=A0,ou=people,DC=X)|(manager~=uid=a1,ou=people,dc=x)|(telephoneNumber~=+15550100X)
  (objectClass~=person)|(objectClass~=persun)|(postalAddress~=1 main st$town)|(x121Address~=1234)|(labeledURI~=http://a)|(c~=de)
  (userCertificate=7$cn=issuer,o=x)|(userCertificate;binary=*)
`).flatMap((line) => line.split(/(?<=\))\|/));

const person = { objectClass: 'person', cn: 'n', sn: 's' };
const open = { ...person, objectClass: ['person', 'extensibleObject'] };
const ADDITIONS: Record<string, string | string[]>[] = [
  { ...person, objectClass: ['TOP', '2.5.6.6'], seeAlso: 'CN=a\\, b; DC=x', 'description;LANG-fr;lang-de': 'x' },
  { cn: 'n' },
  { objectClass: 'person', cn: 'n' },
  ...[
    ['top'],
    ['person', 'device'],
    ['person', 'nothing'],
    ['person', 'PERSON'],
    ['person', 'uidObject'],
    ['1.2.3'],
  ].map((objectClass) => ({ ...person, objectClass })),
  { ...person, objectClass: ['residentialPerson', 'organizationalPerson'], l: 'x' },
  ...['mail', 'nothing', 'cn;x', 'cn;binary', 'cn;lang-', 'userCertificate'].map((name) => ({
    ...person,
    [name]: 'a',
  })),
  { ...person, description: ['a b', 'A  B'] },
  { ...open, displayName: ['a', 'b'] },
  { ...open, jpegPhoto: ['a', 'a'] },
  ...Object.entries({
    description: ['', ' '],
    mail: ['', 'é'],
    uidNumber: ['-0', '01', '+1', '-12', ' 1', '123456789012345678901234567890'],
    telephoneNumber: ['#1', '(0) 1', ''],
    facsimileTelephoneNumber: ['1$fine', '1$', '$'],
    c: ['D', 'D_'],
    x121Address: [' ', '1a'],
    seeAlso: ['', 'x', 'cn=', 'uidNumber=a', 'cn=a+cn=b', 'sn=a+cn=b'],
    uniqueMember: ["CN=a#'1'B", 'cn=a#b', "#'1'B"],
    postalAddress: ['a\\b', 'a\\24b', 'a$$b', ''],
    x500UniqueIdentifier: ["'01'B", "'2'B"],
    preferredDeliveryMethod: ['any $ G3FAX', 'pigeon', ' any'],
    nisNetgroupTriple: ['(a,-,b.c)', '(a,b)', '(a_b,,)', '(a b,,)'],
    bootParameter: ['root=a:/b', 'root'],
  }).flatMap(([name, values]) => values.map((value) => ({ ...open, [name]: value }))),
];

describe.skipIf(noSlapd)('beside slapd', () => {
  let slapd: LdapClient;
  let stored: Entry[];

  async function search(dn: string, scope: 'base' | 'one', more = {}) {
    const found = new EntryCollector();
    const { code } = await slapd.perform(searchRequest(dn, scope, more), found);
    return { code, entries: found.entries };
  }
  const add = async (added: Entry) => (await slapd.perform({ kind: 'add', controls: [], ...added })).code;

  beforeAll(async () => {
    slapd = new LdapClient(parseUrl((await startDirectory('dc=x', 'a', { people: 1 })).url));
    atEnd(() => slapd.close());
    await slapd.established();
    await slapd.perform(bindRequest('cn=admin,dc=x', Buffer.from('admin')));
    const { raw, serialNumber } = new X509Certificate(readFileSync((await certificate('/O=X/CN=Issuer')).cert));
    PEOPLE[0].attributes.push({ name: 'userCertificate;binary', values: [raw] });
    const serial = BigInt(`0x${serialNumber}`);
    for (const number of [serial, serial + 1n, `'${serial.toString(16).toUpperCase()}'H`]) {
      for (const issuer of ['issuer rdnSequence:"cn=issuer,o=x"', 'ISSUER  "CN=Issuer, O=X"', 'issuer "o=x"']) {
        FILTERS.push(
          `(userCertificate={ serialNumber ${number}, ${issuer} })`,
          `(userCertificate={${issuer} ,serialnumber ${number}})`,
          `(userCertificate={ ${issuer}, ${issuer} })`,
        );
      }
    }
    FILTERS.push(`(userCertificate=00${serial}$cn=issuer,o=x)`);
    for (const each of PEOPLE) expect(await add(each)).toBe(0);
    stored = (await search('dc=x', 'one', { attributes: ['*', '+'] })).entries;
  });

  test('filters, and their negations, match the same entries', async () => {
    const [ours, theirs] = [{}, {}];
    for (const text of FILTERS.flatMap((each) => [each, `(!${each})`])) {
      const filter = parseFilter(text);
      const names = (entries: Entry[]) =>
        entries
          .map(({ dn }) => dn.replace(',dc=x', ''))
          .sort()
          .join(' ');
      ours[text] = names(stored.filter((each) => evaluate(filter, each, schema)));
      theirs[text] = names((await search('dc=x', 'one', { filter })).entries);
    }
    expect(ours).toEqual(theirs);
  });

  test.each([
    '',
    '1.1',
    '1.1 sn',
    'NAME',
    '+',
    '* entryUUID',
    '@person',
    'cn;lang-en-',
    'cn;lang-en',
    '2.5.4.4 nothing',
    'userCertificate',
    '@extensibleObject',
  ])('asking for "%s" selects the same attributes', async (list) => {
    const attributes = list.split(' ').filter(Boolean);
    const [theirs] = (await search('uid=p0,dc=x', 'base', { attributes })).entries;
    expect(
      selectAttributes(
        stored.find(({ dn }) => dn === theirs.dn)!,
        attributes,
        schema,
      ),
    ).toEqual(theirs);
  });

  test('an entry is refused with the same code, or stored in the same form', async () => {
    const [ours, theirs] = [{}, {}];
    const print = ({ attributes }: Entry) =>
      attributes.map(({ name, values }) => `${name}: ${values.join('|')}`).join(', ');
    for (const attributes of ADDITIONS) {
      const added = entry('cn=n,ou=groups,dc=x', attributes);
      try {
        const checked = { dn: added.dn, attributes: added.attributes.map((each) => checkAttribute(each, schema)) };
        checkEntry(checked, schema);
        ours[print(added)] = print(checked);
      } catch (error) {
        ours[print(added)] = (error as LdapError).result.code;
      }
      theirs[print(added)] = (await add(added)) || print((await search(added.dn, 'base')).entries[0]);
      await slapd.perform({ kind: 'delete', dn: added.dn, controls: [] });
    }
    expect(ours).toEqual(theirs);
  });

  test('names are normalized as by slapdn', async () => {
    const names = lines(String.raw`
      UID=A1, OU=People ; DC=Example
      cn="Doe,  Jane"+SN=\20x\20,2.5.4.10=a=b
      cn=JÜRGEN Straße ΟΔΟΣ İ ﬁ ™ Ⅳ e\CC\81 a\C2\A0b
      uidNumber=0+gidNumber=0,cn=\#1
      telephoneNumber=\+1 555-01,labeledURI=A  B,x121Address=1 2
      member=CN=A\, O=B`);
    const file = join(scratchFolder(), 'slapd.conf');
    writeFileSync(file, STANDARD_SCHEMA);
    const { stdout } = await run(SLAPD, ['-T', 'dn', '-N', '-f', file, ...names]);
    expect(names.map((name) => schema.dn(name).key)).toEqual(lines(stdout));
  });

  test('a name is refused, or has the same pretty form', async () => {
    const type = fc.constantFrom('cn', 'CN', 'commonName', '2.5.4.11', 'dc', 'c', 'uidNumber', 'UID', 'sn', 'mail');
    const value = fc.string({
      unit: fc.constantFrom(...'aaBB11  =#é/_'.split(''), '\\,', '\\2B', '\\20a', 'a\\20', '\\5C', '\\"'),
      minLength: 1,
      maxLength: 4,
    });
    const ava = fc.tuple(
      fc.constantFrom(',', ',', ',', ', ', ';', '+'),
      type,
      fc.constantFrom('=', '=', '=', ' = '),
      value,
    );
    for (const avas of fc.sample(fc.array(ava, { minLength: 1, maxLength: 3 }), 400)) {
      const name = avas.flat().slice(1).join('');
      const changes = [{ operation: 'replace', name: 'seeAlso', values: [Buffer.from(name)] }] as const;
      const { code } = await slapd.perform({ kind: 'modify', dn: 'ou=groups,dc=x', changes, controls: [] });
      const { entries } = await search('ou=groups,dc=x', 'base', { attributes: ['seeAlso'] });
      const pretty = code === 0 ? String(entries[0].attributes[0].values[0]) : undefined;
      expect([name, schema.prettyDn(name), schema.tryDn(name)?.text]).toEqual([name, pretty, pretty]);
    }
  });
});
