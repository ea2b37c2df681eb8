import fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeDnValue, formatDn, isInScope, MAX_DN_LENGTH, parentDn, parseDn } from '../../src/ldap/dn.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { systemSchema } from '../../src/schema/schema.ts';
import { attempt, few, kind, record, someText, soup } from './arbitraries.ts';

const SPECIAL = ',+"\\<>;=# \t\n\0aé';
const value = fc.oneof(someText, soup(SPECIAL)).filter((each) => each !== '');
const rdns = few(fc.array(record({ type: kind('cn', 'OU', '2.5.4.3'), value }), { minLength: 1, maxLength: 2 }));

test('a name is read as it was written, whatever its values hold', () => {
  fc.assert(
    fc.property(rdns, (name) => {
      expect(parseDn(formatDn(name))).toEqual(name);
    }),
    { numRuns: 300 },
  );
});

test('an escaped value holds no separator', () => {
  fc.assert(fc.property(value, (each) => !/[,+=;]/.test(escapeDnValue(each))));
});

test('any text is refused, or means the same once it is written afresh', () => {
  fc.assert(
    fc.property(soup(SPECIAL, 'a', 'b', ',cn=', '+o=', '\\2C', '\\C3', '\\A9'), (rest) => {
      const name = attempt(() => parseDn(`cn=${rest}`), LdapError);
      if (name) expect(parseDn(formatDn(name))).toEqual(name);
    }),
    { numRuns: 2000 },
  );
});

test('a value that looks like a suffix does not put a name below it', () => {
  const schema = systemSchema();
  fc.assert(
    fc.property(value, (each) => {
      const name = schema.dn(`cn=${escapeDnValue(`${each},cn=admins`)},cn=top`);
      expect(parentDn(name)).toEqual(schema.dn('cn=top'));
      expect(isInScope(name, schema.dn('cn=admins,cn=top'), 'sub')).toBe(false);
    }),
  );
});

test('a name past the limit is refused', () => {
  expect(parseDn(`cn=${'a'.repeat(MAX_DN_LENGTH - 3)}`)).toHaveLength(1);
  expect(() => parseDn(`cn=${'a'.repeat(MAX_DN_LENGTH)}`)).toThrow('longer than');
});
