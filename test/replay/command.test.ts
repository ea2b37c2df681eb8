import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { metadir, serve } from '../support/metadir.ts';
import { scripted, send, silence } from '../support/scripted.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { DEAD_URL, scratchFolder } from '../support/system.ts';

const srch = (filter: string, conn = 1, base = 'o=x') =>
  `conn=${conn} op=1 SRCH base="${base}" scope=2 deref=0 filter="${filter}"\n`;

function replay(input: string | Buffer, now: string, old: string, ...more: string[]) {
  return metadir(['replay', '-', '-H', now, '--against', old, ...more], { input });
}

test.skipIf(noSlapd)("slapd's own log shows who would lose what", async () => {
  const old = await startDirectory('dc=x', 'u');
  const client = await connect(old.url, 'uid=u1,ou=people,dc=x', 'pw-u1');
  await client.search('dc=x', '(uid=u2)', ['mail', 'cn']);
  await old.logged(/SEARCH RESULT/);
  const log = old.output;
  const proxy = `database meta\nsuffix dc=x\nuri ${old.url}/dc=x\n`;
  const [same, harmful] = [await serve(proxy), await serve(`${proxy}map attribute mail\n`)];
  expect(await replay(log, same.url, old.url)).toMatchObject({ code: 0 });
  const { code, stdout } = await replay(log, harmful.url, old.url);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^uid=u1,ou=people,dc=x\n.*attribute lost: mail.*\(uid=u2\).*sent as anonymous/s);
  expect(stdout).not.toContain('u2@example.com');
});

test('each distinct search is sent once, and nothing else', async () => {
  const [old, now] = [await scripted(), await scripted()];
  const file = join(scratchFolder(), 'log.1');
  const rest = `${srch('(userPassword=hunter2)', 3)}${srch('(cn=a)', 4, 'cn=Monitor')}conn=5 op=1 DEL dn="o=x"\n`;
  writeFileSync(file, Buffer.concat([gzipSync(srch('(cn=b)', 2)), gzipSync(rest)]));
  const input = `${srch('(cn=a)')}${'x'.repeat(200_000)}\nnoise\n${srch('(cn=a)', 6).trim()}`;
  const { code, stdout } = await replay(input, now.url, old.url, file, '--json', '--rate', '100');
  expect(code).toBe(0);
  const unusable = { 'longer than 64 KiB': 1, 'no line of the level stats': 1 };
  expect(JSON.parse(stdout)).toMatchObject({ compared: 2, log: { searches: 5, sent: 2, repeats: 1, unusable } });
  for (const { seen } of [old, now]) expect(seen.map(({ kind }) => kind)).toEqual(['search', 'search']);
});

test('a difference is confirmed, and reported for every client that sent the search', async () => {
  const [old, now] = [await scripted(), await scripted({ search: (_, response) => response.end() })];
  const log = [1, 2].map((n) => `conn=${n} op=0 BIND dn="cn=${n}" mech=SIMPLE ssf=0\n${srch('(cn=a)', n)}`).join('');
  const { code, stdout } = await replay(log, now.url, old.url, '--json', '-D', 'cn=reader', '-w', 'x');
  const { groups, sentAs } = JSON.parse(stdout);
  expect([code, sentAs, groups.map(({ identity }) => identity)]).toEqual([1, 'cn=reader', ['cn=1', 'cn=2']]);
  expect(now.seen.map(({ kind }) => kind)).toEqual(['bind', 'search', 'search']);
});

test('a passing difference, and a connection that was closed, are none', async () => {
  const [old, now] = [await scripted(), await scripted()];
  now.script.search = (_, response) => {
    if (now.seen.length === 2) return now.hangUp();
    if (now.seen.length > 2) send(response, 'cn=found,o=x', { cn: ['found'] });
    response.end();
  };
  expect(await replay(srch('(cn=a)'), now.url, old.url)).toMatchObject({ code: 0 });
});

test('trouble is never "no difference"', async () => {
  const [{ url }, silent] = [await scripted(), await scripted({ search: silence })];
  const unavailable = await scripted({ search: (_, response) => response.end(52) });
  const many = Array.from({ length: 500 }, (_, i) => srch(`(cn=${i})`, i)).join('');
  const runs = await Promise.all([
    replay(many, DEAD_URL, url),
    replay(many, url, silent.url, '--timeout', '1'),
    replay(many, unavailable.url, unavailable.url),
    replay('noise\n', url, url),
    replay(srch('(cn=a)'), url, url, join(scratchFolder(), 'missing')),
    replay(gzipSync(many).subarray(0, 200), url, url),
    replay(many, url, url, '--rate', '0'),
    replay(many, url, url, '-D', 'cn=a'),
  ]);
  expect(runs.map(({ code }) => code)).toEqual(runs.map(() => 2));
  expect(runs[0].stdout).toContain(DEAD_URL);
  expect(silent.seen.length).toBeLessThan(20);
});
