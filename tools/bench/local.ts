// Loads the same people into metadir's mdb and Debian's slapd, and looks them up by an indexed attribute.
//   npm run build && npx tsx tools/bench/local.ts [ENTRIES...]
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { LdapClient } from '../../src/ldap/net/client.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { atLeast, figure, formatReport, type Goal, median } from './support/report.ts';
import { cpuSeconds, freeUrl, launch, PROJECT, scratchFolder } from './support/system.ts';

const SUFFIX = 'dc=example,dc=com';
const CONNECTIONS = 16;
const ROUNDS = 5;
const SECONDS = 2;
const GOAL_RATIO = 0.5;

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
    join(PROJECT, 'dist/cli.js'),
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

function writeConfig(): string {
  const folder = scratchFolder();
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

function start(argv: string[]): Program {
  const child = launch(argv, { stdio: ['ignore', 'ignore', 'pipe'] });
  let output = '';
  child.stderr!.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code]) => {
    if (code !== 0) throw new Error(`${argv[0]} failed:\n${output}`);
    const heap = /heap=(\d+)/.exec(output)?.[1];
    return heap === undefined ? undefined : Math.round(Number(heap) / 2 ** 20);
  });
  return { child, ended, output: () => output };
}

/** Returns how many look-ups were answered, each with exactly one entry. */
async function lookUp(url: string, count: number): Promise<number> {
  const deadline = performance.now() + SECONDS * 1000;
  let answered = 0;
  async function client(): Promise<void> {
    const connection = new LdapClient(parseUrl(url));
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

interface Entrant {
  readonly loadSeconds: number;
  readonly loadHeap: number | undefined;
  readonly url: string;
  readonly server: Program;
  readonly rates: number[];
  /** Microseconds for a look-up. The client shares the machine, so this says more about the server than its rate does. */
  readonly costs: number[];
}

async function loadAndServe(argv: string[], ldif: string): Promise<Entrant> {
  const config = writeConfig();
  const began = performance.now();
  const loadHeap = await start([...argv, '-T', 'add', '-q', '-f', config, '-l', ldif]).ended;
  const loadSeconds = (performance.now() - began) / 1000;
  const url = await freeUrl('ldap');
  const server = start([...argv, '-f', config, '-h', url, '-d', 'none']);
  while (!server.output().includes('starting')) await Promise.race([once(server.child.stderr!, 'data'), server.ended]);
  return { loadSeconds, loadHeap, url, server, rates: [], costs: [] };
}

/** In turns, so that a passing disturbance does not fall on one alone. Round 0 warms up, and is not counted. */
async function race(entrants: readonly Entrant[], count: number): Promise<void> {
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { url, server, rates, costs } of entrants) {
      const before = cpuSeconds([server.child.pid!]);
      const answered = await lookUp(url, count);
      if (round === 0) continue;
      rates.push(answered / SECONDS);
      costs.push(((cpuSeconds([server.child.pid!]) - before) * 1e6) / answered);
    }
  }
}

/** The server is stopped, since it tells its heap when it ends. */
async function finalFigures({ loadSeconds, loadHeap, server, rates, costs }: Entrant): Promise<string[]> {
  server.child.kill();
  const values = [loadSeconds, median(rates), median(costs), loadHeap, await server.ended];
  return values.map((value) => (value === undefined ? '' : figure(value)));
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [20_000, 200_000];
if (!sizes.every((count) => Number.isInteger(count) && count > 0)) {
  console.error('error: each argument is a number of entries, such as 20000');
  process.exit(2);
}
const table = [['Entries', 'Server', 'Load s', 'Look-ups/s', 'CPU µs/op', 'Heap MB, loading', 'Heap MB, serving']];
const goals: Goal[] = [];
for (const count of sizes) {
  const ldif = join(scratchFolder(), 'people.ldif');
  await pipeline(people(count), createWriteStream(ldif));
  const slapd = await loadAndServe(SERVERS.slapd, ldif);
  const metadir = await loadAndServe(SERVERS.metadir, ldif);
  await race([slapd, metadir], count);
  table.push(
    [figure(count), 'slapd', ...(await finalFigures(slapd))],
    ['', 'metadir', ...(await finalFigures(metadir))],
  );
  const ratio = median(metadir.rates) / median(slapd.rates);
  goals.push(atLeast(`${figure(count)} entries, look-ups over slapd's`, ratio, GOAL_RATIO, '×'));
}
console.log(formatReport({ table, goals }));
process.exitCode = goals.every(({ met }) => met) ? 0 : 1;
