import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BerError, BerReader } from '../../src/ldap/ber-reader.ts';
import { readFilter, writeFilter } from '../../src/ldap/filter-codec.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { escapeFilterValue, type Filter, formatFilter, MAX_FILTER_DEPTH } from '../../src/ldap/filter.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { attempt, damaged, encode, filter, kind, soup, text } from './arbitraries.ts';

const toBer = (each: Filter) => encode((writer) => writeFilter(writer, each));
const fromBer = (bytes: Buffer) => readFilter(new BerReader(bytes));

test('a filter is read as it was written, as text and as BER', () => {
  fc.assert(
    fc.property(filter, (each) => {
      expect(parseFilter(formatFilter(each))).toEqual(each);
      expect(fromBer(toBer(each))).toEqual(each);
    }),
    { numRuns: 300 },
  );
});

test('escaped text stays one value', () => {
  fc.assert(
    fc.property(fc.oneof(text, soup('()*\\&|=a\0')), (value) => {
      const parsed = parseFilter(`(cn=${escapeFilterValue(value)})`);
      expect(parsed).toEqual({ kind: 'equal', attribute: 'cn', value: Buffer.from(value) });
    }),
  );
});

test('any text is refused, or means the same as BER and written afresh', () => {
  fc.assert(
    fc.property(kind('', 'a=', 'a', '&'), soup('()*\\&|!=~:aa é', '(a=b)', ':dn', '\\2a'), (start, rest) => {
      const parsed = attempt(() => parseFilter(`(${start}${rest})`), LdapError);
      if (parsed) expect([parseFilter(formatFilter(parsed)), fromBer(toBer(parsed))]).toEqual([parsed, parsed]);
    }),
    { numRuns: 2000 },
  );
});

test('damaged BER is refused, or means the same as text', () => {
  fc.assert(
    fc.property(damaged(filter.map(toBer)), (bytes) => {
      const parsed = attempt(() => fromBer(bytes), BerError, LdapError);
      if (parsed) expect(parseFilter(formatFilter(parsed))).toEqual(parsed);
    }),
    { numRuns: 1000 },
  );
});

test('nesting past the limit is refused', () => {
  const nested = (depth: number) => `${'(!'.repeat(depth - 1)}(a=b)${')'.repeat(depth - 1)}`;
  const deepest = parseFilter(nested(MAX_FILTER_DEPTH));
  expect(fromBer(toBer(deepest))).toEqual(deepest);
  expect(() => fromBer(toBer({ kind: 'not', filter: deepest }))).toThrow('nested more than');
  expect(() => parseFilter(nested(100_000))).toThrow('nested more than');
});

test.each<Filter>([
  { kind: 'equal', attribute: 'cn;x=a*', value: Buffer.from('b') },
  { kind: 'extensible', attribute: 'cn', rule: 'dn', value: Buffer.from('b'), dnAttributes: false },
])('BER that would mean something else as text is refused: %j', (ambiguous) => {
  expect(() => fromBer(toBer(ambiguous))).toThrow(LdapError);
});
