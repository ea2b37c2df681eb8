import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { text as readAll } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { FileOutput } from '../../src/log/file.ts';
import { jsonFormat, lineFormat, syslogFormat } from '../../src/log/formats.ts';
import { parseLevels } from '../../src/log/levels.ts';
import { Log } from '../../src/log/log.ts';
import { StreamOutput, SyslogOutput } from '../../src/log/outputs.ts';
import { missing, scratchFolder } from '../support/system.ts';

const bare = (text: string) => `${text}\n`;

test('levels are names or numbers as in C', () => {
  expect([['ACL', 'trace'], ['0x81'], ['0200', '1'], ['129']].map(parseLevels)).toEqual([129, 129, 129, 129]);
  expect(parseLevels(['any'])).toBe(-1);
  expect(() => parseLevels(['verbose'])).toThrow(/"verbose" is no log level.*stats/);
});

test('no text makes a second line or reaches the terminal', () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.constantFrom('\n', '\r', '\x1b', '\x85', '\u2028'), fc.string())), (parts) => {
      const lines = [];
      new Log({ take: (line) => lines.push(line) }).warn(parts.join(''));
      expect(lines).toEqual([expect.stringMatching(/^warning: [^\p{Cc}\p{Zl}]*$/u)]);
    }),
  );
});

test.each([
  ['debug', /^[0-9a-f]{8}\.[0-9a-f]{8} 0x[0-9a-f]+ text\n$/],
  ['syslog-utc', /^[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \S+ slapd\[\d+\]: text\n$/],
  ['rfc3339-utc', /^\d{4}-\d\d-\d\dT[\d:]{8}\.\d{9}Z \S+ slapd\[\d+\]: text\n$/],
] as const)('the format %s', (name, shape) => {
  expect(lineFormat(name, 'slapd')('text', 'info')).toMatch(shape);
});

test('JSON lines carry the connection and the operation', () => {
  const msg = 'conn=1000 op=0 BIND dn="%s" method=128';
  expect(JSON.parse(jsonFormat('slapd')(msg, 'warn'))).toMatchObject({ level: 'warn', conn: 1000, op: 0, msg });
});

test('a file rotates by size and by age, keeps so many, and returns when moved away', () => {
  vi.useFakeTimers();
  const folder = scratchFolder();
  const path = join(folder, 'log');
  const file = new FileOutput(path, { keep: 2, bytes: 10, milliseconds: 60_000 }, bare);
  const write = (...lines: string[]) => lines.forEach((line) => (file.write(line), file.flush()));
  const contents = () => readdirSync(folder).map((name) => `${name}=${readFileSync(join(folder, name), 'utf8')}`);
  write('aaaaaa', 'bbbbbb', 'cccccc', 'dddddd', 'e');
  expect(contents()).toEqual(['log=dddddde', 'log.01=cccccc', 'log.02=bbbbbb']);
  vi.advanceTimersByTime(60_000);
  write('f');
  renameSync(path, `${path}.moved`);
  vi.advanceTimersByTime(2000);
  write('g');
  file.close();
  vi.useRealTimers();
  expect(contents()).toEqual(['log=g', 'log.01=dddddde', 'log.02=cccccc', 'log.moved=f']);
});

test('lines for a stuck reader are dropped past a bound, and counted once it is back', () => {
  const written: string[] = [];
  const stream = new Writable({ write: (chunk, _, done) => (written.push(String(chunk)), done()) });
  const output = new StreamOutput(stream, bare);
  stream.cork();
  for (let n = 0; n < 100; n++) output.write(bare('x'.repeat(100_000)));
  expect(stream.writableLength).toBeLessThan(5_000_000);
  stream.uncork();
  const lost = 100 - written.length;
  output.write(bare('next'));
  output.flush();
  expect(written.at(-1)).toMatch(new RegExp(`^${lost} log lines were dropped.*\nnext\n$`));
});

test.skipIf(missing('/usr/bin/logger'))('syslog gets each line with its priority and our name', async () => {
  const folder = scratchFolder();
  const daemon = createServer().listen(join(folder, 'socket'));
  await once(daemon, 'listening');
  const wrapper = `#!/bin/sh\nexec /usr/bin/logger --tcp --socket ${folder}/socket "$@"\n`;
  writeFileSync(join(folder, 'logger'), wrapper, { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  const format = syslogFormat(20);
  const output = new SyslogOutput('slapd', format, (error) => expect.fail(error.message));
  vi.unstubAllEnvs();
  output.write(format('one', 'info') + format('two', 'error'));
  output.close();
  const [socket] = await once(daemon, 'connection');
  daemon.close();
  const line = (priority: number, text: string) => `<${priority}>.{15} slapd\\[${process.pid}\\]: ${text}\n`;
  expect(await readAll(socket)).toMatch(new RegExp(`^${line(167, 'one')}${line(163, 'two')}$`));
});
