// How long a change takes, whether clients notice, and whether changes leak. Runs the built server in this process,
// against a second one as its target:  npx tsx tools/bench/changes.ts [--targets 100] [--changes 10000] [--expectations 0]
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { getHeapSnapshot } from 'node:v8';
import { startServer } from '../../dist/index.js';
import { textAttribute } from '../../src/ldap/entry.ts';
import { LdapClient } from '../../src/ldap/net/client.ts';
import { bindRequest, searchRequest, type WriteRequest } from '../../src/ldap/request.ts';
import { describeResult } from '../../src/ldap/result.ts';
import { EntryCollector } from '../../src/ldap/sink.ts';
import { parseUrl } from '../../src/ldap/url.ts';

const { values: options } = parseArgs({
  options: {
    targets: { type: 'string', default: '100' },
    changes: { type: 'string', default: '10000' },
    expectations: { type: 'string', default: '0' },
  },
});
const [TARGETS, CHANGES] = [Number(options.targets), Number(options.changes)];
const CLIENTS = 4;
const BASELINE = 100;
/** Expectations may add as much again. */
const GOAL_MILLISECONDS = options.expectations === '0' ? 10 : 20;
/** For the noise between two measurements. Over 10,000 changes, a leak of 110 bytes each exceeds it. */
const HEAP_ALLOWANCE = 2 ** 20;

async function serve(folder: string, config: string) {
  const [configFile, configDirectory] = [`${folder}.conf`, folder];
  mkdirSync(configDirectory);
  writeFileSync(configFile, `include core.schema\nloglevel 0\n${config}\ndatabase config\nrootpw secret\n`);
  return startServer({ configFile, configDirectory, urls: ['ldap://127.0.0.1:0'], log() {} });
}

async function connect(url: string) {
  const connection = new LdapClient(parseUrl(url));
  await connection.established();
  return connection;
}

/** In turn: add a target, change a map, move a target to another URI, delete the added target. */
function change(n: number, targetUrl: string): WriteRequest {
  const name = (index: number) => `olcMetaSub={${index}}uri,olcDatabase={1}meta,cn=config`;
  const round = Math.floor(n / 4);
  const uri = (url: string) => textAttribute('olcDbURI', `${url}/ou=extra${round},o=virtual`);
  const map = textAttribute('olcDbMap', `attribute description unused${round}`);
  const attributes = [textAttribute('objectClass', 'olcMetaTargetConfig'), uri(targetUrl)];
  const requests = [
    { kind: 'add', dn: name(TARGETS), attributes },
    { kind: 'modify', dn: name(round % TARGETS), changes: [{ operation: 'replace', ...map }] },
    { kind: 'modify', dn: name(TARGETS), changes: [{ operation: 'replace', ...uri('ldap://127.0.0.1:1') }] },
    { kind: 'delete', dn: name(TARGETS) },
  ] as const;
  return { ...requests[n % 4], controls: [] };
}

const searches = { done: 0, failed: 0, running: true };

async function lookUp(connection: LdapClient, index: number) {
  const found = new EntryCollector();
  const { code } = await connection.perform(searchRequest(`ou=t${index % TARGETS},o=virtual`, 'base'), found);
  searches[code === 0 && found.entries.length === 1 ? 'done' : 'failed']++;
}

async function keepSearching(url: string) {
  const connection = await connect(url);
  for (let n = 0; searches.running; n++) await lookUp(connection, n).then(() => sleep(2));
  connection.close();
}

/** The heap without compiled code and V8's notes on it, which grow for as long as functions keep getting hot. */
async function liveDataBytes() {
  const { snapshot, nodes } = (await json(getHeapSnapshot())) as {
    snapshot: { meta: { node_fields: string[]; node_types: string[][] } };
    nodes: number[];
  };
  const {
    node_fields: fields,
    node_types: [types],
  } = snapshot.meta;
  const [type, size] = [fields.indexOf('type'), fields.indexOf('self_size')];
  let bytes = 0;
  for (let at = 0; at < nodes.length; at += fields.length) {
    if (!['code', 'hidden'].includes(types[nodes[at + type]])) bytes += nodes[at + size];
  }
  return bytes;
}

/** Waits first until the clients have opened whatever the pools will hold. */
async function footprint() {
  for (const goal = searches.done + searches.failed + 5 * CLIENTS * TARGETS; searches.done + searches.failed < goal;)
    await sleep(20);
  const sockets = process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;
  return { sockets, heap: await liveDataBytes() };
}

const scratch = mkdtempSync(join(tmpdir(), 'metadir-bench-'));
const target = await serve(join(scratch, 'target'), 'database null\nsuffix o=real\ndosearch on');
const targets = Array.from(
  { length: TARGETS },
  (_, i) => `uri ${target.urls[0]}/ou=t${i},o=virtual\nsuffixmassage ou=t${i},o=virtual o=real`,
);
const expectations = Array.from(
  { length: Number(options.expectations) },
  (_, i) => `metadir-expect ldap:///ou=t${i % TARGETS},o=virtual?objectClass entries=1\n`,
);
const proxy = await serve(
  join(scratch, 'proxy'),
  `${expectations.join('')}database meta\nsuffix o=virtual\n${targets.join('\n')}`,
);
const admin = await connect(proxy.urls[0]);
await admin.perform(bindRequest('cn=config', Buffer.from('secret')));
const clients = Array.from({ length: CLIENTS }, () => keepSearching(proxy.urls[0]));

const times = new Float64Array(CHANGES);
// Once for nothing, so that what measuring loads is there both times.
let early = await footprint();
for (let n = 0; n < CHANGES; n++) {
  const started = performance.now();
  const result = await admin.perform(change(n, target.urls[0]));
  times[n] = performance.now() - started;
  if (result.code !== 0) throw new Error(`change ${n}: ${describeResult(result)}`);
  if (n + 1 === BASELINE) early = await footprint();
}
const late = await footprint();

searches.running = false;
await Promise.all(clients);
admin.close();
await proxy.stop();
await target.stop();
rmSync(scratch, { recursive: true });

times.sort();
const [median, slow] = [0.5, 0.99].map((share) => times[Math.floor(CHANGES * share)]);
const megabytes = ({ heap }: typeof late) => (heap / 2 ** 20).toFixed(2);
const findings = [
  [median < GOAL_MILLISECONDS, `one change: ${median.toFixed(2)} ms (median), ${slow.toFixed(2)} ms (99th percentile)`],
  [searches.failed === 0, `client operations: ${searches.done} answered, ${searches.failed} failed`],
  [
    late.sockets <= early.sockets,
    `sockets: ${early.sockets} after ${BASELINE} changes, ${late.sockets} after ${CHANGES}`,
  ],
  [
    late.heap <= early.heap + HEAP_ALLOWANCE,
    `heap without code: ${megabytes(early)} MB after ${BASELINE} changes, ${megabytes(late)} MB after ${CHANGES}`,
  ],
] as const;
console.log(`${TARGETS} targets, ${CHANGES} changes, stored in ${tmpdir()}`);
for (const [met, text] of findings) console.log(`${met ? 'ok    ' : 'MISSED'} ${text}`);
process.exitCode = findings.every(([met]) => met) ? 0 : 1;
