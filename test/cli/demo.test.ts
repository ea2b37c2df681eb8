import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { slaptest } from '../config/slapd-conf/support.ts';
import { Daemon } from '../support/daemon.ts';
import { CLI, metadir } from '../support/metadir.ts';
import { noSlapd } from '../support/slapd.ts';
import { atEnd, run } from '../support/system.ts';

function shippedFiles() {
  const names = readdirSync('slapd.d', { recursive: true, encoding: 'utf8' });
  return names.map((name) => [name, statSync(`slapd.d/${name}`).mtimeMs]);
}

function startDemo(...args: string[]) {
  return new Daemon([process.execPath, CLI, 'demo', ...args], /Ctrl-C/).start();
}

describe.skipIf(noSlapd)('the demo', () => {
  test('does what its printed commands say, and leaves nothing behind', async () => {
    const before = shippedFiles();
    const demo = await startDemo('--port', '0');
    const steps = demo.output.split('\n\n').filter((paragraph) => /^# \d/.test(paragraph));
    const found = [];
    for (const step of steps.slice(0, 3)) {
      const { code, stdout, stderr } = await run('bash', ['-e'], { input: step });
      expect([code, stderr]).toEqual([0, '']);
      found.push(
        [...stdout.matchAll(/^dn: uid=\w+,ou=people,ou=(\w+),dc=example,dc=com$/gm)].map(([, ou]) => ou).sort(),
      );
    }
    expect(found).toEqual([
      ['north', 'north', 'south', 'south'],
      [],
      ['east', 'east', 'north', 'north', 'south', 'south'],
    ]);
    expect((await run('bash', ['-e'], { input: steps[3] })).code).toBe(0);
    const refusal = await run('bash', ['-e'], { input: steps[4] });
    expect(refusal.code).toBe(19);
    expect(readFileSync('README.md', 'utf8')).toContain(refusal.stderr);
    const page = await fetch(/status page is at (\S+)/.exec(demo.output)![1]);
    expect([page.status, page.headers.get('content-type')]).toEqual([200, expect.stringContaining('text/html')]);
    const copy = /a copy in (.*)\.\n/.exec(demo.output)![1];
    expect(await demo.stop('SIGINT')).toBe(0);
    expect(existsSync(copy)).toBe(false);
    expect(shippedFiles()).toEqual(before);
  });

  test('ships a slapd.d that slapd loads', async () => {
    expect((await slaptest('-u', '-F', 'slapd.d')).stderr).toBe('config file testing succeeded\n');
  });
});

test('a second demo takes another port', async () => {
  const [first, second] = [await startDemo(), await startDemo()];
  expect(second.output).toContain('Port 3890 is in use');
  expect(/ldap:\S+/.exec(second.output)![0]).not.toBe(/ldap:\S+/.exec(first.output)![0]);
  await Promise.all([first.stop(), second.stop()]);
});

test('the demo names a port that was asked for and is taken', async () => {
  const holder = createServer().listen(0, '127.0.0.1');
  atEnd(() => holder.close());
  await once(holder, 'listening');
  const { port } = holder.address() as AddressInfo;
  const { code, stderr } = await metadir(['demo', '--port', String(port)]);
  expect([code, stderr]).toEqual([1, `metadir: port ${port} is in use; choose another, or leave out --port\n`]);
});
