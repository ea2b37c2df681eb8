import { describe, expect, it } from 'vitest';
import { Tag } from '../../src/ldap/ber-reader.ts';
import { encodeSequence } from '../../src/ldap/ber-writer.ts';
import * as values from '../../src/ldap/control-values.ts';
import { textAttribute, writeAttribute } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { formatFilter } from '../../src/ldap/filter.ts';
import { ControlOid } from '../../src/ldap/oids.ts';
import { bindRequest, searchRequest } from '../../src/ldap/request.ts';
import { compile, MASSAGE, schema } from './support.ts';

const REAL = 'cn=x,dc=real,dc=org';
const VIRTUAL = 'cn=x,ou=a,dc=virtual';
const dn = schema.dn(VIRTUAL);
const MAPS = `${MASSAGE}
  map attribute displayName cn
  map attribute secretary manager
  map attribute entryUUID objectGUID
  map objectclass inetOrgPerson user`;
const ONLY_CN = 'map attribute cn *\nmap attribute *';

function translate(config: string, request: object, options?: Parameters<typeof compile>[1]) {
  return compile(config, options)
    .begin()
    .request({ dn, controls: [], ...request } as never) as never as Record<string, never>;
}

function search(config: string, more: object, options?: Parameters<typeof compile>[1]) {
  return translate(config, searchRequest(dn, 'sub', more), options);
}

describe('filters', () => {
  const options = {
    formats: [
      ['entryUUID', 'guid'],
      ['objectSid', 'sid'],
    ],
  } as const;

  it.each([
    ['(&(displayname=a*)(!(commonName;lang-ja>=b))(odd=*))', '(&(cn=a*)(!(cn;lang-ja>=b))(odd=*))'],
    ['(objectclass=INETORGPERSON)', '(objectClass=user)'],
    [`(|(secretary=${VIRTUAL})(description=${VIRTUAL}))`, `(|(manager=${REAL})(description=${VIRTUAL}))`],
    ['(member=CN=x, OU=A, DC=Virtual)', `(member=${REAL})`],
    ['(member=no dn)', '(member=no dn)'],
    [`(uniqueMember=${VIRTUAL}#'1'B)`, `(uniqueMember=${REAL}#'1'B)`],
    [`(odd:1.2.840.113556.1.4.1941:=${VIRTUAL})`, `(odd:1.2.840.113556.1.4.1941:=${REAL})`],
    [`(:distinguishedNameMatch:=${VIRTUAL})`, `(:distinguishedNameMatch:=${REAL})`],
    ['(displayName:1.2.840.113556.1.4.803:=2)', '(cn:1.2.840.113556.1.4.803:=2)'],
    ['(entryUUID=64636261-6665-6867-696A-6B6C6D6E6F70)', '(objectGUID=abcdefghijklmnop)'],
    ['(objectSid=S-1-5-32)', '(objectSid=\\01\\01\\00\\00\\00\\00\\00\\05 \\00\\00\\00)'],
  ])('%s', (given, sent) =>
    expect(formatFilter(search(MAPS, { filter: parseFilter(given) }, options).filter)).toBe(sent),
  );

  it('match nothing on an attribute that is dropped', () => {
    const { filter } = search(ONLY_CN, { filter: parseFilter('(|(cn=a)(mail=b)(objectClass=c))') });
    expect(formatFilter(filter)).toBe('(|(cn=a)(!(objectClass=*))(objectClass=c))');
  });

  it('reach rules mapped and normalized, with their values still escaped', () => {
    const rules = `${MAPS}\nrewriteContext searchFilter\nrewriteRule ^\\(cn=(a.*)\\)$ (uid=%1) C:`;
    expect(formatFilter(search(rules, { filter: parseFilter('(DisplayName=A  \\29\\2A)') }).filter)).toBe(
      '(uid=a \\29\\2A)',
    );
  });
});

describe('attribute lists', () => {
  it.each([
    [MAPS, ['displayName', 'odd', '*'], ['cn', 'odd', '*']],
    [MAPS, ['+'], ['+', 'objectGUID']],
    [ONLY_CN, ['mail'], ['1.1']],
    [ONLY_CN, ['@person'], ['cn', 'objectClass']],
    [ONLY_CN, [], []],
  ])('%#', (config, attributes, sent) => expect(search(config, { attributes }).attributes).toEqual(sent));
});

describe('updates', () => {
  const change = (operation: string, name: string, ...texts: string[]) => ({
    operation,
    ...textAttribute(name, ...texts),
  });

  it('have their names and values translated', () => {
    const attributes = [textAttribute('objectClass', 'inetOrgPerson', 'top'), textAttribute('secretary', VIRTUAL)];
    expect(translate(MAPS, { kind: 'add', attributes })).toMatchObject({
      dn: REAL,
      attributes: [textAttribute('objectClass', 'user', 'top'), textAttribute('manager', REAL)],
    });
    expect(translate(MAPS, { kind: 'compare', attribute: 'secretary', value: Buffer.from(VIRTUAL) })).toMatchObject({
      attribute: 'manager',
      value: Buffer.from(REAL),
    });
  });

  it('never turn a delete of refused values into a delete of all', () => {
    const rules = 'rewriteEngine on\nrewriteContext modifyAttrDN\nrewriteRule ^cn=no "" #';
    const changes = [
      change('delete', 'member', 'cn=no'),
      change('delete', 'owner'),
      change('add', 'member', 'cn=no', 'cn=y'),
    ];
    expect(translate(rules, { kind: 'modify', changes }).changes).toEqual([
      changes[1],
      change('add', 'member', 'cn=y'),
    ]);
  });

  it('take a new RDN for no suffix', () => {
    const rename = { kind: 'rename', newRdn: schema.dn('dc=virtual'), newSuperior: dn, deleteOldRdn: true };
    expect(translate('suffixmassage dc=real', rename, { dialect: 'rwm' })).toMatchObject({
      newRdn: 'dc=virtual',
      newSuperior: 'cn=x,ou=a,dc=real',
    });
  });
});

describe('refusals', () => {
  it.each([
    ['meta', 'searchBase', '"" #', 53, false],
    ['meta', 'searchBase', '%{*v}', 80, true],
    ['meta', 'searchFilter', '"" #', 53, true],
    ['meta', 'searchFilter', '((( :', 80, true],
    ['meta', 'bindDN', '"" #', 80, false],
    ['rwm', 'searchFilter', '"" #', 53, false],
    ['rwm', 'searchDN', '%{*v}', 80, false],
    ['rwm', 'bindDN', '"" :U{49}', 49, false],
  ] as const)('%s %s %s', (dialect, context, rule, code, skip) => {
    const request = context === 'bindDN' ? bindRequest(dn, Buffer.from('x')) : searchRequest(dn, 'sub');
    const rules = `rewriteEngine on\nrewriteContext ${context}\nrewriteRule . ${rule}`;
    expect(translate(rules, request, { dialect })).toMatchObject({ kind: 'refusal', result: { code }, skip });
  });
});

describe('controls', () => {
  const DEREFERENCE = '1.3.6.1.4.1.4203.666.5.16';
  const sent = (oid: string, value: Buffer, config = MAPS, critical = true) =>
    search(config, { controls: [{ oid, critical, value }] });
  const received = async (oid: string, value: Buffer) =>
    (
      await compile(MAPS)
        .begin()
        .result({ code: 0, controls: [{ oid, critical: false, value }] })
    ).controls;
  const sortBy = (name: string) =>
    encodeSequence((writer) => writer.raw(encodeSequence((key) => (key.text(name), key.boolean(true, 0x81)))));

  it.each([
    [ControlOid.assertion, (name: string) => values.encodeAssertion(parseFilter(`(${name}=a)`))],
    [ControlOid.matchedValues, (name: string) => values.encodeMatchedValues([parseFilter(`(${name}=a)`)])],
    [ControlOid.preRead, (name: string) => values.encodeReadRequest([name])],
    [ControlOid.sortRequest, sortBy],
  ])('%s is mapped', (oid, encode) => {
    expect(sent(oid, encode('displayName')).controls).toEqual([{ oid, critical: true, value: encode('cn') }]);
  });

  it('cannot sort by what is dropped, or be malformed', () => {
    expect(sent(ControlOid.sortRequest, sortBy('mail'), ONLY_CN)).toMatchObject({ result: { code: 12 } });
    expect(sent(ControlOid.sortRequest, sortBy('mail'), ONLY_CN, false).controls).toEqual([]);
    expect(sent(ControlOid.sortRequest, Buffer.from('x'))).toMatchObject({ result: { code: 2 } });
  });

  it('in responses are translated back', async () => {
    const sorted = (name: string) =>
      encodeSequence((writer) => (writer.integer(16, Tag.enumerated), writer.text(name, 0x80)));
    const dereferenced = (link: string, to: string, name: string) =>
      encodeSequence((writer) =>
        writer.raw(
          encodeSequence(
            (one) => (one.text(link), one.text(to), one.list(0xa0, [textAttribute(name, 'x')], writeAttribute)),
          ),
        ),
      );
    expect(await received(ControlOid.sortResponse, sorted('cn'))).toMatchObject([{ value: sorted('displayName') }]);
    expect(await received(DEREFERENCE, dereferenced('manager', REAL, 'cn'))).toMatchObject([
      { value: dereferenced('secretary', VIRTUAL, 'displayName') },
    ]);
    expect(await received(DEREFERENCE, Buffer.from('x'))).toEqual([]);
  });
});
