import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BerError } from '../../src/ldap/ber-reader.ts';
import { BerWriter } from '../../src/ldap/ber-writer.ts';
import { decodeReadResponse, encodeReadResponse } from '../../src/ldap/control-values.ts';
import { childDn, isWithin } from '../../src/ldap/dn.ts';
import { writeEntry } from '../../src/ldap/entry.ts';
import { ControlOid } from '../../src/ldap/oids.ts';
import { OperationTag, searchRequest } from '../../src/ldap/request.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { EntryCollector } from '../../src/ldap/sink.ts';
import { compile, entryOf, MASSAGE, plain, returned, schema } from './support.ts';

const REAL = 'cn=x,ou=p,dc=real,dc=org';
const VIRTUAL = 'cn=x,ou=p,ou=a,dc=virtual';

function asking(compiled: ReturnType<typeof compile>, ...attributes: string[]) {
  const translation = compiled.begin();
  void translation.request(searchRequest(schema.dn('ou=a,dc=virtual'), 'sub', { attributes }));
  return translation;
}

describe('returned entries', () => {
  it('have their DNs swapped and made pretty, and nothing else', async () => {
    const entry = entryOf('CN=Doe\\, Jörg, OU=p,DC=Real,DC=org', {
      MAIL: ['a@b'],
      description: [REAL],
      member: [REAL, 'dc=real,dc=org', 'cn=x,dc=unreal,dc=org', 'cn=a\\,dc=real,dc=org', 'no dn'],
      'member;range=0-*': [REAL],
      uniqueMember: [`${REAL}#'01'B`, REAL],
      logonName: [REAL],
    });
    expect(await returned(compile(MASSAGE).begin(), entry)).toEqual([
      {
        dn: 'cn=Doe\\2C Jörg,ou=p,ou=a,dc=virtual',
        mail: ['a@b'],
        description: [REAL],
        member: [VIRTUAL, 'ou=a,dc=virtual', 'cn=x,dc=unreal,dc=org', 'cn=a\\2Cdc\\3Dreal,dc=org'],
        'member;range=0-*': [VIRTUAL],
        uniqueMember: [`${VIRTUAL}#'01'B`, VIRTUAL],
        logonName: [REAL],
      },
    ]);
  });

  it('get the same DN from the bytes as from the schema', async () => {
    const piece = fc.constantFrom(...'a B é 😀 \\, \\2c \\5C \\\\ \\ + = # ; " x=y'.split(' '), ' ', 'a'.repeat(130));
    const rdn = fc.tuple(
      fc.constantFrom('cn=', 'CN=', 'commonName=', 'Odd=', ' cn = '),
      fc.string({ unit: piece, maxLength: 4 }),
    );
    const suffix = fc.constantFrom('dc=real,dc=org', 'DC=REAL, DC=ORG', 'dc=org', 'dc=other');
    const [real, virtual, { begin }] = [schema.dn('dc=real,dc=org'), schema.dn('ou=a,dc=virtual'), compile(MASSAGE)];
    const check = async (rdns: string[][], tail: string) => {
      const text = [...rdns.map((parts) => parts.join('')), tail].join(',');
      let dn = schema.tryDn(text);
      if (dn && isWithin(dn, real)) {
        const own = dn.text.split(',').slice(0, -2).join(',');
        dn = own === '' ? virtual : childDn(schema.dn(own), virtual);
      }
      expect(await returned(begin(), entryOf(text))).toEqual(dn ? [{ dn: dn.text }] : []);
    };
    await fc.assert(fc.asyncProperty(fc.array(rdn, { maxLength: 2 }), suffix, check), { numRuns: 2000 });
  });

  it('swap with an empty real suffix', async () => {
    const { begin } = compile('suffixmassage dc=virtual ""');
    const found = await returned(begin(), entryOf(''), entryOf('o=x'), entryOf('cn=a,o=x'));
    expect(found.map(({ dn }) => dn)).toEqual(['dc=virtual', 'o=x,dc=virtual', 'cn=a,o=x,dc=virtual']);
  });

  it('are mapped, merged and cut to what was asked', async () => {
    const compiled = compile(`${MASSAGE}
      map attribute uid account
      map attribute secretary manager
      map attribute mail
      map objectclass inetOrgPerson user`);
    const entry = entryOf(REAL, {
      objectClass: ['user', 'inetorgperson', 'top'],
      uid: ['one', 'TWO'],
      account: ['two', 'three'],
      'manager;x-old': [REAL],
      mail: ['hidden'],
    });
    const always = { dn: VIRTUAL, objectClass: ['inetOrgPerson', 'top'], uid: ['one', 'TWO', 'three'] };
    expect(await returned(asking(compiled), entry)).toEqual([{ ...always, 'secretary;x-old': [VIRTUAL] }]);
    expect(await returned(asking(compiled, 'userid', 'manager', 'objectClass'), entry)).toEqual([always]);
  });

  it('are mapped by the directive that names most of their options', async () => {
    const compiled = compile(`map attribute displayName cn
      map attribute description;lang-fr CN;Lang-FR
      map attribute sn;lang-fr *
      map attribute userCertificate;binary userCertificate
      map attribute *`);
    const names = ['cn', 'cn;lang-de', 'cn;x-a;lang-fr', 'sn', 'sn;lang-fr', 'userCertificate'];
    const entry = entryOf('o=x', Object.fromEntries(names.map((name) => [name, [name]])));
    expect(await returned(asking(compiled), entry)).toEqual([
      {
        dn: 'o=x',
        displayName: ['cn'],
        'displayName;lang-de': ['cn;lang-de'],
        'description;lang-fr;x-a': ['cn;x-a;lang-fr'],
        'sn;lang-fr': ['sn;lang-fr'],
        'userCertificate;binary': ['userCertificate'],
      },
    ]);
    const sent = ['description;LANG-fr', 'description'].map(
      (name) => compiled.translator.vocabulary.toTarget(name)?.name,
    );
    expect(sent).toEqual(['cn;Lang-FR', undefined]);
  });

  it.each(['displayName manager', 'manager displayName'])(
    'have DN values rewritten under the map %s',
    async (names) => {
      const [local, foreign] = names.split(' ');
      const compiled = compile(`${MASSAGE}\nmap attribute ${names}`);
      expect(await returned(asking(compiled), entryOf(REAL, { [foreign]: [REAL] }))).toEqual([
        { dn: VIRTUAL, [local]: [VIRTUAL] },
      ]);
    },
  );

  it("carry the server's own entryDN and subschemaSubentry, when asked", async () => {
    const compiled = compile(MASSAGE);
    const entry = entryOf(REAL, { entryDN: [REAL], subschemaSubentry: ['cn=Aggregate'] });
    expect(await returned(asking(compiled), entry)).toEqual([{ dn: VIRTUAL }]);
    expect(await returned(asking(compile(`${MASSAGE}\nmap attribute *`), '+', 'entryDN'), entry)).toEqual([
      { dn: VIRTUAL },
    ]);
    expect(await returned(asking(compiled, 'entrydn'), entryOf(REAL))).toEqual([{ dn: VIRTUAL, entryDN: [VIRTUAL] }]);
    expect(await returned(asking(compiled, '+'), entry)).toEqual([
      { dn: VIRTUAL, entryDN: [VIRTUAL], subschemaSubentry: ['cn=Subschema'] },
    ]);
  });

  it("have Active Directory's names rewritten, and its identifiers shown as text", async () => {
    const { begin } = compile(`${MASSAGE}\nmap attribute employeeNumber objectGUID`, {
      learned: (name) => (name === 'wellKnownObjects' ? { name, holds: 'dn' } : undefined),
      formats: [
        ['objectguid', 'guid'],
        ['objectSid', 'sid'],
      ],
    });
    const { attributes } = entryOf('', { wellKnownObjects: [`B:4:00FF:${REAL}`] });
    const binary = [
      { name: 'objectGUID', values: [Buffer.from('00112233445566778899aabbccddeeff', 'hex')] },
      { name: 'objectSid', values: [Buffer.from('01020000000000052000000020020000', 'hex')] },
    ];
    expect(
      await returned(begin(), { dn: `<GUID=01>;<SID=02>;${REAL}`, attributes: [...attributes, ...binary] }),
    ).toEqual([
      {
        dn: `<GUID=01>;<SID=02>;${VIRTUAL}`,
        wellKnownObjects: [`B:4:00FF:${VIRTUAL}`],
        employeeNumber: ['33221100-5544-7766-8899-aabbccddeeff'],
        objectSid: ['S-1-5-32-544'],
      },
    ]);
  });

  it('lose what the schema lacks, when told to', async () => {
    const entry = entryOf('cn=x', { objectClass: ['odd', 'top'], odd: ['1'], cn: ['x'] });
    expect(await returned(compile('', { dropUnknown: true }).begin(), entry)).toEqual([
      { dn: 'cn=x', objectClass: ['top'], cn: ['x'] },
    ]);
  });

  it('and their values are dropped by a rule that refuses them', async () => {
    const { begin, translator } = compile('rewriteEngine on\nrewriteRule ^cn=secret "" #');
    const group = entryOf('cn=g', { member: ['cn=secret', 'cn=open'], owner: ['cn=secret'] });
    expect(await returned(begin(), entryOf('cn=secret'), group)).toEqual([{ dn: 'cn=g', member: ['cn=open'] }]);
    expect(translator.hides).toBe(true);
  });

  it('keep their order while a map searches, and each search is made once', async () => {
    const asked: string[] = [];
    const search = async (_: unknown, filter: string) => {
      asked.push(filter);
      if (filter === 'cn=1') await new Promise(setImmediate);
      return `${filter},o=found`;
    };
    const rules = 'rewriteEngine on\nrewriteMap slapd find ldap:///\nrewriteRule .+ %{find(%0)} :';
    const entries = [entryOf('cn=1', { member: ['cn=2', 'cn=3'] }), entryOf('cn=2')];
    expect(await returned(compile(rules, { scope: { search } }).begin(), ...entries)).toEqual([
      { dn: 'cn=1,o=found', member: ['cn=2,o=found', 'cn=3,o=found'] },
      { dn: 'cn=2,o=found' },
    ]);
    expect(asked).toEqual(['cn=1', 'cn=2', 'cn=3']);
  });

  it('are whole or throw a BerError, whatever is done to their bytes', () => {
    const writer = new BerWriter();
    const attributes = { objectClass: ['user'], sn: ['a', 'b'], member: [REAL, REAL], cn: ['x'], mail: ['m'] };
    writeEntry(writer, entryOf(REAL, attributes), OperationTag.searchEntry);
    const { begin } = compile(
      `${MASSAGE}\nmap attribute displayName cn\nmap attribute mail\nmap objectclass person user`,
    );
    const damage = fc.array(fc.tuple(fc.integer({ min: 1, max: writer.length - 1 }), fc.nat(255)), { maxLength: 3 });
    const check = (changes: [number, number][]) => {
      const bytes = Buffer.from(writer.view());
      for (const [at, byte] of changes) bytes[at] = byte;
      const passed: Buffer[] = [];
      const next = Object.assign(new EntryCollector(), {
        entry: (b, start, end) => passed.push(b.subarray(start, end)),
      });
      try {
        begin().sink(next).entry(bytes, 0, bytes.length);
      } catch (error) {
        expect(error).toBeInstanceOf(BerError);
      }
      for (const body of passed) new EntryCollector().entry(body, 0, body.length);
    };
    fc.assert(fc.property(damage, check), { numRuns: 5000 });
  });
});

describe('results', () => {
  it('pass as they are when they name nothing', () => expect(compile(MASSAGE).begin().result(SUCCESS)).toBe(SUCCESS));

  it('have the matched DN rewritten, and referrals only by rules of their own', async () => {
    const result = { code: 10, matchedDn: REAL, referrals: [`ldap://h/${REAL}??one`] };
    expect(await compile(MASSAGE).begin().result(result)).toMatchObject({ ...result, matchedDn: VIRTUAL });
    const { begin } = compile(`${MASSAGE}\nrewriteContext referralDN alias searchResult`);
    expect((await begin().result(result)).referrals).toEqual([`ldap://h/${VIRTUAL}??one`]);
  });

  it('have the entry of a read control translated', async () => {
    const value = encodeReadResponse(entryOf(REAL, { cn: ['x'] }));
    const { begin } = compile(`${MASSAGE}\nmap attribute displayName cn`);
    const { controls } = await begin().result({
      code: 0,
      controls: [{ oid: ControlOid.postRead, critical: false, value }],
    });
    expect(plain(decodeReadResponse(controls[0]))).toEqual({ dn: VIRTUAL, displayName: ['x'] });
  });
});
