// Inputs that overflowed the stack of a regular expression, or took quadratic time, which at this size never ends.
import { expect, test } from 'vitest';
import { accessRules } from '../../src/access/settings.ts';
import { maskValue } from '../../src/config/model/masking.ts';
import { BerReader } from '../../src/ldap/ber-reader.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { parseLdif } from '../../src/ldap/ldif/ldif.ts';
import { readRequest, writeRequest } from '../../src/ldap/request-codec.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { parseAttributeType } from '../../src/schema/definitions/definitions.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { buildSchema } from '../../src/schema/schema.ts';
import { entry, schema } from '../schema/standard.ts';
import { encode } from './arbitraries.ts';

const MANY = 6_000_000;
const OID = `1${'.1'.repeat(MANY)}`;
const OPTIONS = `cn${';a'.repeat(MANY)}`;

function compare(attribute: string) {
  const request = { kind: 'compare', dn: '', attribute, value: Buffer.alloc(0), controls: [] } as const;
  const reader = new BerReader(encode((writer) => writeRequest(writer, 1, request)));
  reader.enter(reader.peek());
  reader.integer();
  return readRequest(reader);
}

test.each<[string, () => unknown]>([
  ['the options in a request', () => compare(OPTIONS)],
  ['the OID of a control in LDIF', () => parseLdif(Buffer.from(`dn:\ncontrol: ${OID}\nchangetype: delete`), 'in')],
  ['the OID of a definition', () => buildSchema([{ attributeTypes: [`( ${OID} SUP name )`] }])],
  ['a word of an access rule', () => accessRules.syntax.parse(`to * by ${'a.1'.repeat(MANY / 3)}`, schema)],
])('refuses an endless run of %s', (_, parse) => expect(parse).toThrow(LdapError));

test('an endless OID in a filter matches nothing', () => {
  expect(evaluate(parseFilter(`(objectClass=${OID})`), entry('cn=a', { objectClass: 'top' }), schema)).toBeUndefined();
});

test('a definition may have a long description and many extensions', () => {
  const { description, extensions } = parseAttributeType(
    `( 1.2 DESC '${'a'.repeat(MANY * 2)}'${" X-A 'b'".repeat(200_000)} )`,
  );
  expect([description?.length, extensions.get('X-A')?.length]).toEqual([MANY * 2, 200_000]);
});

test('a secret is masked in a value that ends in endless blanks', () => {
  expect(maskValue(`credentials=hidden${' '.repeat(MANY)}`, 'credentials')).not.toContain('hidden');
});
