import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import type { Filter } from '../../src/ldap/filter.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { valueChooser } from '../../src/schema/matching/matched-values.ts';
import { Matcher } from '../../src/schema/matching/matcher.ts';
import { entry, schema } from './standard.ts';

const TERMS = `cn=ann cn=BOB name=Ann cn;lang-de=anna cn=a* cn=*z* sn=* mail=* sn~=smyth uidNumber>=5 uidNumber<=5 uidNumber=x
  objectClass=person objectClass=device objectClass=odd odd=1 odd=2 cn:caseExactMatch:=ann :caseIgnoreMatch:=smith`;
const term = fc.constantFrom(...TERMS.split(/\s+/).map((text) => parseFilter(`(${text})`)));
const { filter } = fc.letrec<{ filter: Filter }>((tie) => ({
  filter: fc.oneof(
    { maxDepth: 3 },
    term,
    fc.record({ kind: fc.constant('not' as const), filter: tie('filter') }),
    fc.record({
      kind: fc.constantFrom('and' as const, 'or' as const),
      filters: fc.array(tie('filter'), { maxLength: 4 }),
    }),
  ),
}));
const ENTRIES = [
  entry('cn=Ann', { objectClass: 'inetOrgPerson', cn: 'Ann', 'cn;lang-de': 'Anna', sn: 'Smith', uidNumber: '7' }),
  entry('cn=Bob', { objectClass: ['device', 'odd'], cn: ['Bob', 'Liza'], odd: '1' }),
];
const misses = (count: number): Filter[] => Array(count).fill(parseFilter('(cn=nobody)'));

test('a matcher finds what evaluate does, with few terms or many, and with an attribute denied', async () => {
  await fc.assert(
    fc.asyncProperty(filter, fc.constantFrom(0, 20), fc.constantFrom('', 'cn', 'sn'), async (given, width, denied) => {
      const whole: Filter = { kind: 'or', filters: [...misses(width), given] };
      const matcher = new Matcher(whole, schema, { peer: {}, stopped: undefined });
      const mayUse = (attribute: string) => attribute !== denied;
      for (const each of ENTRIES)
        expect(await matcher.matches(each, mayUse)).toBe(evaluate(whole, each, schema, mayUse) === true);
    }),
    { numRuns: 500 },
  );
});

test('matched values are those that some term matches', () => {
  fc.assert(
    fc.property(fc.array(term, { maxLength: 4 }), (filters) => {
      const chosen = valueChooser(filters, schema);
      for (const { name, values } of ENTRIES.flatMap(({ attributes }) => attributes)) {
        for (const value of values) {
          const alone = { dn: '', attributes: [{ name, values: [value] }] };
          expect(chosen(name, value)).toBe(filters.some((each) => evaluate(each, alone, schema)));
        }
      }
    }),
    { numRuns: 300 },
  );
});

test('slow searches share one slice a turn, take turns by client, and end when they are stopped', async () => {
  await nextTurn();
  let now = performance.now();
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  let steps = 0;
  const slowly = () => ((now += 1), ++steps > 0);
  const run = (terms: number, searcher) =>
    new Matcher({ kind: 'or', filters: [...misses(terms), parseFilter('(cn=ann)')] }, schema, searcher).matches(
      ENTRIES[0],
      slowly,
    );
  const greedy = { peer: {}, stopped: undefined };
  const many = Array.from({ length: 50 }, () => run(100, greedy));
  expect(await run(10, { peer: {}, stopped: undefined })).toBe(true);
  expect(steps).toBeLessThan(60);
  const before = steps;
  await nextTurn();
  expect(steps - before).toBeLessThan(20);
  greedy.stopped = 'abandoned';
  expect(await Promise.all(many.map(async (outcome) => outcome))).not.toContain(true);
});
