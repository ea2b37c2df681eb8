import { expect, test } from 'vitest';
import { formatFilter } from '../../src/ldap/filter.ts';
import { requestOf, SearchGatherer } from '../../src/replay/searches.ts';
import { Seen } from '../../src/replay/seen.ts';

function gather(lines: string[]) {
  const unusable: string[] = [];
  const gatherer = new SearchGatherer((reason) => unusable.push(reason));
  for (const line of lines) gatherer.line(line);
  gatherer.end();
  return { searches: gatherer.ready, unusable };
}

const srch = (filter: string, op = 1) => `conn=7 op=${op} SRCH base="o=x" scope=2 deref=0 filter="${filter}"`;

const WITH_HOST = [
  (text, host) => `Jan  2 15:04:05 ${host} slapd[12]: ${text}`,
  (text, host) => `2026-01-02T15:04:05.123456+01:00 ${host} slapd[12]: ${text}\r`,
  (text, host) => `Jan 02 15:04:05 ${host} slapd[12]: 6b2d9962.2509ac14 0x7fd9c37fe6c0 ${text}`,
  (text, host) => `<167>1 2026-01-02T15:04:05Z ${host} slapd 12 - - ${text}`,
  (text, host) => `${host}  | 5f1d9962 ${text}`,
  (text, host) => JSON.stringify({ hostname: host, pid: 1, msg: text }),
  (text, host) => JSON.stringify({ _HOSTNAME: host, _PID: '1', MESSAGE: [...Buffer.from(text)] }),
];

test.each(WITH_HOST)('hosts are told apart in format %#', (wrap) => {
  const lines = [wrap(srch('(cn=a)'), 'a'), wrap(srch('(cn=b)'), 'b'), wrap('conn=7 op=1 SRCH attr=cn', 'a')];
  const { searches, unusable } = gather([
    ...lines,
    wrap('conn=7 op=1 SRCH attr=sn', 'b'),
    wrap('conn=7 op=1 SRCH attr=mail', 'a'),
  ]);
  const found = searches.map((search) => [search.filter, ...requestOf(search)!.attributes].join(' '));
  expect([found.sort(), unusable]).toEqual([['(cn=a) cn mail', '(cn=b) sn'], []]);
});

test.each(['', '5f1d9962 ', '6b2d9962.2509ac14 0x7fd9c37fe6c0 ', 'MESSAGE='])(
  'a line may begin with "%s"',
  (prefix) => {
    expect(gather([prefix + srch('(cn={"a" conn=1 op=1 )')]).searches).toMatchObject([
      { filter: '(cn={"a" conn=1 op=1 )' },
    ]);
  },
);

test('a search belongs to the client that was bound', () => {
  const { searches } = gather([
    srch('(cn=a)', 1),
    'conn=7 op=2 BIND dn="cn=a" method=128',
    'conn=7 op=2 BIND dn="cn=A" mech=SIMPLE ssf=0',
    'conn=7 fd=9 ACCEPT from IP=127.0.0.1:1 (IP=0.0.0.0:389)',
    'conn=7 op=2 RESULT tag=97 err=0 text=',
    srch('(cn=a)', 3),
    'conn=7 op=4 BIND dn="cn=b" method=128',
    'conn=7 op=4 RESULT tag=97 err=49 text=',
    'conn=7 op=5 CMP dn="cn=b" attr="cn"',
    srch('(cn=a)', 6),
  ]);
  expect(searches.map(({ client }) => client)).toEqual(['(bind not in the log)', 'cn=A', '']);
});

test('the line that follows a cut one is not lost', () => {
  const cut = srch(`(cn=${'a'.repeat(5000)})`).slice(0, 4095);
  const { searches, unusable } = gather([`${cut}6b2d9962.2509ac14 0x7fd9c37fe6c0 ${srch('(cn=b)', 2)}`]);
  expect([searches.map(({ filter }) => filter), unusable]).toEqual([['(cn=b)'], ['cut short or damaged']]);
});

test.each([
  ['(&(?foo=a*)(?=true)(!(?=false)))', '(&(foo=a*)(&)(!(|)))'],
  ['(sn=zo\\C3\\AB"\\28?*)', '(sn=zoë"\\28?*)'],
  ['(|(cn=a)(?=undefined))', undefined],
  ['(?=error)', undefined],
])('%s is sent as %s', (logged, sent) => {
  const request = requestOf(gather([srch(logged)]).searches[0]);
  expect(request && formatFilter(request.filter)).toBe(sent);
});

test('searches without results do not pile up', () => {
  const gatherer = new SearchGatherer(() => {});
  for (let op = 0; op < 1000; op++) gatherer.line(srch(`(cn=${'a'.repeat(20_000)})`, op));
  expect(gatherer.ready.length).toBeGreaterThan(700);
  gatherer.end();
  expect(gatherer.ready).toHaveLength(1000);
});

test('a full set keeps what it has', () => {
  const seen = new Seen(4);
  for (const print of [3, 7, 11, 15]) seen.add(print);
  expect([3, 7, 11, 15].map((print) => seen.has(print))).toEqual([true, true, true, false]);
});
