// Loads the same people into metadir's mdb and Debian's slapd, and looks them up by an indexed attribute.
//   npm run build && npx tsx tools/bench/local.ts [ENTRIES...]
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { Connection } from '../../src/ldap/connection.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { parseUrl } from '../../src/ldap/url.ts';

const SUFFIX = 'dc=example,dc=com';
const CONNECTIONS = 16;
const WARM_UP_SECONDS = 3;
const SECONDS = 3;

/** Reports the most that V8's heap held after a full collection, sampled every second and at the end. */
const HEAP_PROBE = `let most = 0;
const sample = () => { gc(); most = Math.max(most, process.memoryUsage().heapUsed); };
setInterval(sample, 1000).unref();
process.on('exit', () => { sample(); console.error('heap=' + most); });`;

const SERVERS = {
  slapd: ['/usr/sbin/slapd'],
  metadir: [
    process.execPath,
    '--expose-gc',
    `--import=data:text/javascript,${encodeURIComponent(HEAP_PROBE)}`,
    'dist/cli.js',
  ],
};

function* people(count: number): Generator<string> {
  yield `dn: ${SUFFIX}\nobjectClass: domain\ndc: example\n\ndn: ou=people,${SUFFIX}\nobjectClass: organizationalUnit\nou: people\n\n`;
  for (let i = 0; i < count; i++) {
    yield (
      `dn: uid=user${i},ou=people,${SUFFIX}\nobjectClass: inetOrgPerson\nuid: user${i}\ncn: Given${i % 977} Family${i}\n` +
      `sn: Family${i}\nmail: user${i}@example.com\ntelephoneNumber: +1 555 ${i}\nuserPassword: password${i}\n\n`
    );
  }
}

function writeConfig(folder: string): string {
  mkdirSync(folder);
  const schema = ['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema\n`);
  const file = join(folder, 'slapd.conf');
  writeFileSync(
    file,
    `${schema.join('')}modulepath /usr/lib/ldap\nmoduleload back_mdb\nloglevel 0\ndatabase mdb\nsuffix ${SUFFIX}\n` +
      `directory ${folder}\nmaxsize 8000000000\nindex objectClass,uid,mail eq\nindex sn eq,sub\n`,
  );
  return file;
}

interface Program {
  readonly child: ChildProcess;
  output(): string;
  /** Resolves with the heap's peak in MB, if the program tells it. */
  readonly ended: Promise<number | undefined>;
}

function start([program, ...args]: string[]): Program {
  const child = spawn(program!, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  let output = '';
  child.stderr.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code]) => {
    if (code !== 0) throw new Error(`${program} failed:\n${output}`);
    const heap = /heap=(\d+)/.exec(output)?.[1];
    return heap === undefined ? undefined : Math.round(Number(heap) / 2 ** 20);
  });
  return { child, ended, output: () => output };
}

async function freeUrl(): Promise<string> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return `ldap://127.0.0.1:${port}`;
}

/** Returns how many look-ups were answered, each with exactly one entry. */
async function lookUp(url: string, count: number, seconds: number): Promise<number> {
  const deadline = performance.now() + seconds * 1000;
  let answered = 0;
  async function client(): Promise<void> {
    const connection = new Connection(parseUrl(url));
    while (performance.now() < deadline) {
      const value = Buffer.from(`user${Math.floor(Math.random() * count)}`);
      let found = 0;
      const request = searchRequest(SUFFIX, 'sub', { filter: { kind: 'equal', attribute: 'uid', value } });
      await connection.perform(request, { entry: () => found++, other() {} });
      if (found !== 1) throw new Error(`${value.toString()} was found ${found} times`);
      answered++;
    }
    connection.close();
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, client));
  return answered;
}

/** User and system time. The client shares the machine, so this says more about the server than its rate does. */
function cpuMicroseconds({ pid }: ChildProcess): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10_000;
}

async function measure(argv: string[], config: string, ldif: string, count: number): Promise<object> {
  const began = performance.now();
  const loadHeap = await start([...argv, '-T', 'add', '-q', '-f', config, '-l', ldif]).ended;
  const loadMilliseconds = performance.now() - began;
  const url = await freeUrl();
  const server = start([...argv, '-f', config, '-h', url, '-d', 'none']);
  let [answered, cpu] = [0, 0];
  try {
    while (!server.output().includes('starting'))
      await Promise.race([once(server.child.stderr!, 'data'), server.ended]);
    await lookUp(url, count, WARM_UP_SECONDS);
    const cpuBefore = cpuMicroseconds(server.child);
    answered = await lookUp(url, count, SECONDS);
    cpu = cpuMicroseconds(server.child) - cpuBefore;
  } finally {
    server.child.kill();
  }
  return {
    'load s': Number((loadMilliseconds / 1000).toFixed(1)),
    'load µs/entry': Math.round((loadMilliseconds * 1000) / count),
    'look-ups/s': Math.round(answered / SECONDS),
    'CPU µs/look-up': Math.round(cpu / answered),
    'heap MB, load': loadHeap ?? '',
    'heap MB, serve': (await server.ended) ?? '',
  };
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [20_000, 200_000];
const folder = mkdtempSync(join(tmpdir(), 'metadir-bench-'));
const rows: Record<string, object> = {};
try {
  for (const count of sizes) {
    const ldif = join(folder, `${count}.ldif`);
    await pipeline(people(count), createWriteStream(ldif));
    for (const [name, argv] of Object.entries(SERVERS)) {
      rows[`${name} ${count}`] = await measure(argv, writeConfig(join(folder, `${name}-${count}`)), ldif, count);
    }
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
console.table(rows);
