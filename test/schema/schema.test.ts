import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { catalog } from '../../src/catalog.ts';
import { textValues } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { formatFilter } from '../../src/ldap/filter.ts';
import { checkEntry } from '../../src/schema/check-entry.ts';
import { parseAttributeType } from '../../src/schema/definitions/definitions.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { normalizeFilter } from '../../src/schema/matching/normalize-filter.ts';
import { buildSchema, SchemaError } from '../../src/schema/schema.ts';
import { subschemaEntry } from '../../src/schema/subschema.ts';
import { attempt, soup } from '../ldap/arbitraries.ts';
import { entry, schema, standardSets } from './standard.ts';

describe('definitions', () => {
  test('may use macros, quotes, any case and any order of fields', () => {
    const own = buildSchema([
      {
        objectIdentifiers: ['org 1.3.6.1.4.1.32473', 'orgAt ORG:1', 'org 1.3.6.1.4.1.32473'],
        syntaxes: ["( org:9 DESC 'Link' X-SUBST '1.3.6.1.4.1.1466.115.121.1.12' )"],
        attributeTypes: [
          "{0}('orgAt:1' single-value name('badge' 'tag')desc 'the user's (own) badge' syntax '1.3.6.1.4.1.1466.115.121.1.12{9}')",
          "( orgAt:2 NAME 'link' SYNTAX org:9 )",
        ],
      },
    ]);
    expect(own.attribute('TAG;lang-de')).toMatchObject({
      oid: '1.3.6.1.4.1.32473.1.1',
      name: 'badge',
      holds: 'dn',
      singleValue: true,
    });
    expect(own.attribute('link')!.syntax.accepts(Buffer.from('no name'), own)).toBe(false);
    expect(textValues(subschemaEntry(own), 'attributeTypes').map(parseAttributeType)).toContainEqual(
      own.attribute('badge')!.definition,
    );
  });

  test('may repeat what is built in, as an old core.schema does', () => {
    const attributeTypes = [
      "( 2.5.4.3 NAME ( 'cn' 'commonName' ) SUP name )",
      "( 1.3.6.1.4.1.4203.666.1.2 NAME 'entry' SYNTAX 1.3.6.1.4.1.4203.1.1.1 )",
      "( 1.2.3 NAME 'memberOf' SUP distinguishedName )",
    ];
    const own = buildSchema(
      [{ attributeTypes, objectClasses: ["( 2.5.6.0 NAME 'top' ABSTRACT MUST objectClass )"] }],
      catalog.schemas,
    );
    expect(own.attribute('cn')).toBe(schema.attribute('cn'));
    expect([own, schema].map((each) => each.attribute('memberof')!.operational)).toEqual([false, true]);
  });

  test.each([
    ['attributeTypes', "( 1.2 NAME 'a' SUP nothing )", 'a: SUP names the unknown attribute type "nothing"'],
    ['attributeTypes', "( 1.2 NAME 'cn' SUP name )", '"cn" already belongs to cn (2.5.4.3)'],
    ['attributeTypes', "( 2.5.4.4 NAME 'a' SUP name )", '"2.5.4.4" already belongs to sn'],
    ['attributeTypes', "( 1.2 NAME 'a' )", 'needs SYNTAX or SUP'],
    ['attributeTypes', "( 1.2 NAME 'a' SYNTAX 1.9 )", 'the syntax 1.9 is unknown'],
    ['attributeTypes', "( 1.2 NAME 'a' SUP name EQUALITY caseIgnoreOrderingMatch )", 'not a rule for equality'],
    ['attributeTypes', "( mine:1 NAME 'a' SUP name )", 'neither a numeric OID nor'],
    ['attributeTypes', "( 1.2 NAME 'a SUP name )", 'a quote is not closed'],
    ['attributeTypes', "( 1.2 NAME 'a' SUP name SINGLE )", 'unexpected SINGLE; expected one of'],
    ['attributeTypes', "( 1.2 NAME 'a' SUP name", 'the closing ")" is missing'],
    ['objectClasses', "( 1.2 NAME 'a' SUP person AUXILIARY )", 'cannot descend from the structural class person'],
    ['objectIdentifiers', 'OMsyn 1.2', 'already stands for'],
  ])('a fault in %s is placed and explained: %s', (list, text, message) => {
    const expected = { set: 4, list, position: 0, message: expect.stringContaining(message) };
    expect(() => buildSchema([...standardSets, { [list]: [text] }])).toThrow(expect.objectContaining(expected));
  });

  test('any text is a definition or a SchemaError', () => {
    fc.assert(
      fc.property(soup("()$' ", ' NAME ', "'a'", ' SUP name ', ' X-A ', 'constructor'), (text) => {
        const own = attempt(() => buildSchema([{ attributeTypes: [`( 1.2 ${text} )`] }]), SchemaError);
        if (own) expect(own.attribute('1.2')).toBeDefined();
      }),
    );
  });

  test('a content rule narrows what an entry may have', () => {
    const own = buildSchema([...standardSets, { contentRules: ["( 2.5.6.6 NAME 'rule' MUST mail NOT seeAlso )"] }]);
    const check = (more: object) => () =>
      checkEntry(entry('cn=a', { objectClass: 'person', cn: 'a', sn: 'b', ...more }), own);
    expect(check({ mail: 'm' })().name).toBe('person');
    expect(check({})).toThrow("requires attribute 'mail'");
    expect(check({ mail: 'm', seeAlso: 'cn=b' })).toThrow("precluded attribute 'seeAlso'");
    expect(check({ mail: 'm', objectClass: ['person', 'pkiUser'] })).toThrow("does not allow class 'pkiUser'");
    expect(check({ cn: 'other' })).toThrow("value of naming attribute 'cn' is not present");
  });
});

describe('names', () => {
  test.each([
    ['CN=Doe\\, Jane , OU=X', 'cn=Doe\\2C Jane,ou=X', 'cn=doe\\2C jane,ou=x'],
    ['uidNumber=0+gidnumber=0,cn=Auth', 'gidNumber=0+uidNumber=0,cn=Auth', 'gidNumber=0+uidNumber=0,cn=auth'],
    ['logonName=É  x,DC=A', 'logonName=É  x,dc=A', 'logonname=é x,dc=a'],
    ['cn=a\uff0cdc\uff1db', 'cn=a\uff0cdc\uff1db', 'cn=a\\2Cdc\\3Db'],
  ])('%s', (written, text, key) => {
    expect(schema.dn(written)).toEqual({ text, key });
  });

  test('the quick scan agrees with the parser', () => {
    const pieces = soup('aB1 #=@[]\\;<é', ',dc=', ',OU=', ',c=de', ',uid=', 'word');
    fc.assert(
      fc.property(pieces, (rest) => {
        // A leading space means nothing, and is never plain.
        expect(schema.tryDn(`cn=a${rest}`)).toEqual(schema.tryDn(` cn=a${rest}`));
      }),
      { numRuns: 2000 },
    );
  });

  test('a schema in which a usual type minds case is obeyed', () => {
    const own = buildSchema([
      { attributeTypes: ["( 1.2 NAME 'ou' EQUALITY caseExactMatch SYNTAX OMsDirectoryString )"] },
    ]);
    expect(own.dn('cn=A,ou=B').key).toBe('cn=a,ou=B');
  });

  test('an endless run of combining marks is left unsorted, which would take quadratic time', () => {
    const marks = (pairs: number) => `cn=x${'\u0301\u0316'.repeat(pairs)}`;
    expect(schema.dn(marks(1)).key).toBe('cn=x\u0316\u0301');
    expect(schema.dn(marks(16)).key).toBe(marks(16));
  });

  test('names nested without end are refused', () => {
    expect(schema.dn('member=CN=A').key).toBe('member=cn\\3Da');
    expect(() => schema.dn(`${'member='.repeat(1000)}cn=a`)).toThrow('nested too deep');
  });
});

describe('filters', () => {
  const user = entry('cn=a', { objectClass: 'user', cn: 'a', sn: 'Hidden', LOGONNAME: 'Al' });
  const truth = (text: string, mayUse?: (name: string) => boolean) => evaluate(parseFilter(text), user, schema, mayUse);

  test("what only a target's schema has is judged where the entry has it", () => {
    const filters = ['(logonName=al)', '(logonName=b*)', '(objectClass=USER)', '(other=*)', '(objectClass=group)'];
    expect(filters.map((text) => truth(text))).toEqual([true, false, true, undefined, undefined]);
  });

  test('an attribute that may not be searched cannot be probed', () => {
    for (const probe of ['(sn=*)', '(!(sn=X))', '(name=X)', '(!(name=X*))', '(:caseIgnoreMatch:=X)', '(name:dn:=X)']) {
      const [right, wrong] = ['hidden', 'wrong'].map((guess) =>
        truth(probe.replace('X', guess), (name) => name !== 'sn'),
      );
      expect([probe, right]).toEqual([probe, wrong]);
      expect(right).not.toBe(true);
    }
  });

  test("are normalized to slapd's spelling", () => {
    const filter = parseFilter(
      '(&(commonName= A  b )(OBJECTCLASS=inetorgperson)(SN=A *B* )(member=CN=X, O=y)(Other=Z))',
    );
    expect(formatFilter(normalizeFilter(filter, schema))).toBe(
      '(&(cn=a b)(objectClass=inetOrgPerson)(sn=a *b* )(member=cn=x,o=y)(Other=Z))',
    );
  });
});
