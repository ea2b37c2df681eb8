import { describe, expect, test } from 'vitest';
import { compareAnswers, confirmDifferences } from '../../src/differences/compare.ts';
import { Digest } from '../../src/differences/digest.ts';
import { exitCodeOf, formatReport, formatReportJson } from '../../src/differences/output.ts';
import { ReportBuilder } from '../../src/differences/report.ts';
import { assertsPassword, shapeOf } from '../../src/differences/shape.ts';
import { textAttribute } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { sendEntry, sendReference } from '../../src/ldap/sink.ts';

function answer(entries: Record<string, Record<string, string[]>>, { code = 0, budget = 1 << 20 } = {}) {
  const digest = new Digest({ budget });
  for (const [dn, attributes] of Object.entries(entries)) {
    sendEntry(digest, {
      dn,
      attributes: Object.entries(attributes).map(([name, values]) => textAttribute(name, ...values)),
    });
  }
  return digest.end({ code });
}

const words = (differences) => differences.map(({ kind, name, entries }) => `${kind} ${name} ${entries}`).sort();
const differ = (before, after) => words(compareAnswers({ before, after }));
const search = (filter: string, base = 'o=x') => searchRequest(base, 'sub', { filter: parseFilter(filter) });

describe.each([1 << 20, 0])('with a budget of %i', (budget) => {
  const of = (entries, code = 0) => answer(entries, { budget, code });

  test('order, spelling and clocks make no difference', () => {
    const before = of({ 'cn=Doe\\, J,o=x': { cn: ['a', 'b'], modifyTimestamp: ['1'] }, 'cn=b,o=x': {} });
    const after = of({ 'CN=B, o=x': {}, 'cn=doe\\2C j,o=x': { modifytimestamp: ['2'], CN: ['b', 'a'] } });
    expect(differ(before, after)).toEqual([]);
  });

  test('attributes are lost, gained and changed, also by trading values', () => {
    const before = of({ 'cn=a': { mail: ['m'], sn: ['1'] }, 'cn=b': { mail: ['n'], sn: ['2'] } });
    const after = of({ 'cn=a': { sn: ['2'], title: ['t'] }, 'cn=b': { sn: ['1'] } });
    expect(differ(before, after)).toEqual([
      `attributeChanged sn ${budget ? 2 : 1}`,
      'attributeGained title 1',
      'attributeLost mail 2',
    ]);
  });

  test('other entries are a difference, but not under a size limit', () => {
    expect(differ(of({ 'cn=a': {} }), of({ 'cn=b': {} }))).toEqual(['entriesGained  1', 'entriesLost  1']);
    expect(differ(of({ 'cn=a': {} }, 4), of({ 'cn=b': {} }, 4))).toEqual([]);
    expect(differ(of({ 'cn=a': {}, 'cn=c': {} }, 4), of({ 'cn=b': {} }, 4))).toEqual(['entriesLost  1']);
  });
});

test('results and references are compared', () => {
  expect(differ(answer({}, { code: 6 }), answer({}, { code: 5 }))[0]).toMatch(/^result .*\(6\) -> .*\(5\)/);
  const referring = answer({});
  sendReference(referring, ['ldap://other/o=x']);
  expect(differ(referring, answer({}))).toEqual(['references  0']);
});

test('data that changes meanwhile raises no alarm, and hides no loss', () => {
  const at = (n: number, more = {}) => answer({ 'cn=a': { count: [`${n}`], ...more } });
  expect(confirmDifferences({ before: at(1), after: at(2) }, { before: at(2), after: at(2) })).toEqual([]);
  expect(confirmDifferences({ before: at(1), after: at(2) }, { before: at(3), after: at(4) })).toBeUndefined();
  const mail = { mail: ['m'] };
  const found = confirmDifferences({ before: at(1, mail), after: at(2) }, { before: at(3, mail), after: at(4) });
  expect(words(found)).toEqual(['attributeLost mail 1']);
});

test('a shape has no values', () => {
  expect(shapeOf(search('(|(UID=a)(uid=b)(cn=x*))', 'uid=a,ou=People,o=x'))).toBe(
    'sub "uid=?,ou=people,o=x" (|(cn=?*)(uid=?))',
  );
});

test('passwords are known by name and OID', () => {
  const filters = [
    '(!(userPassword;x=a*))',
    '(2.5.4.35=a)',
    '(sambaNTPassword=a)',
    '(userPassword=*)',
    '(pwdLastSet=0)',
  ];
  expect(filters.map((filter) => assertsPassword(search(filter)))).toEqual([true, true, true, false, false]);
});

const lost = { before: answer({ 'cn=a': { mail: ['private'] } }), after: answer({ 'cn=a': {} }) };

test('reports merge, and show no password, value or control character', () => {
  const [part, whole] = [new ReportBuilder(), new ReportBuilder()];
  part.compared('cn=\u001B[2J\u009B', search('(&(uid=a)(userPassword=hunter2))'), lost, compareAnswers(lost));
  for (let i = 0; i < 2; i++) whole.merge(JSON.parse(JSON.stringify(part.report())));
  expect(formatReport(whole.report())).toContain('attribute lost: mail, 2 entries in 2 requests');
  for (const text of [formatReport(whole.report()), formatReportJson(whole.report())]) {
    expect(text).toContain('(uid=a)');
    for (const hidden of ['hunter2', 'private', '\u001B', '\u009B']) expect(text).not.toContain(hidden);
  }
});

test('a full report still names a difference', () => {
  const builder = new ReportBuilder();
  for (let i = 0; i < 3000; i++) builder.compared(`cn=${i}`, search('(uid=a)'), lost, []);
  builder.compared('cn=late', search('(uid=a)'), lost, compareAnswers(lost));
  const { groups, clients } = builder.report();
  expect([groups.length, clients.length, groups[0].identity]).toEqual([502, 2001, 'cn=late']);
});

test('exit codes', () => {
  const builder = new ReportBuilder();
  const steps = [
    () => builder.leftOut('cn=admin', 'cn=config'),
    () => builder.compared('', search('(uid=a)'), lost, []),
    () => builder.missed('cn=a', 'no connection'),
    () => builder.compared('CN=A', search('(uid=a)'), lost, []),
    () => builder.trouble('down'),
    () => builder.compared('', search('(uid=a)'), lost, compareAnswers(lost)),
  ];
  expect(steps.map((step) => (step(), exitCodeOf(builder.report())))).toEqual([2, 0, 2, 0, 2, 1]);
});
