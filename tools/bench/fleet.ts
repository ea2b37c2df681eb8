// How soon a change reaches the last node of a fleet, and what workers add. Runs the built server and etcd on loopback:
//   npx tsx tools/bench/fleet.ts [--nodes 3] [--changes 200] [--workers 1,2,4] [--seconds 5]
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { textAttribute } from '../../src/ldap/entry.ts';
import { LdapClient } from '../../src/ldap/net/client.ts';
import { bindRequest, type Request, searchRequest } from '../../src/ldap/request.ts';
import { describeResult } from '../../src/ldap/result.ts';
import { EntryCollector } from '../../src/ldap/sink.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { cpuSeconds, launch, scratchFolder } from './support/system.ts';

const { values: options } = parseArgs({
  options: {
    nodes: { type: 'string', default: '3' },
    changes: { type: 'string', default: '200' },
    workers: { type: 'string', default: '1,2,4' },
    seconds: { type: 'string', default: '5' },
  },
});
const GOAL_MILLISECONDS = 100;
const CONNECTIONS = 32;
const IN_FLIGHT = 4;

const scratch = scratchFolder();

function start(program: string, args: string[], ready: RegExp): Promise<{ child: ChildProcess; output: string }> {
  const child = launch([program, ...args], { stdio: ['ignore', 'ignore', 'pipe'] });
  let output = '';
  return new Promise((resolve, reject) => {
    child.stderr!.on('data', (text) => ready.test((output += text)) && resolve({ child, output }));
    child.on('error', reject).on('close', () => reject(new Error(`${program} ended:\n${output}`)));
  });
}

async function stop(child: ChildProcess, signal: NodeJS.Signals = 'SIGTERM') {
  if (child.kill(signal)) await once(child, 'close');
}

async function serve(...args: string[]) {
  const argv = ['dist/cli.js', ...args, '-h', 'ldap://127.0.0.1:0', '-d', 'none'];
  const { child, output } = await start(process.execPath, argv, /slapd starting/);
  return { child, output, url: /listening on (\S+)/.exec(output)![1] };
}

function configFile(name: string, body: string) {
  writeFileSync(join(scratch, name), `include core.schema\n${body}\ndatabase config\nrootpw secret\n`);
  return join(scratch, name);
}

async function freeHosts(count: number) {
  const probes = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(probes.map((probe) => once(probe, 'listening')));
  const hosts = probes.map((probe) => `127.0.0.1:${(probe.address() as AddressInfo).port}`);
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  return hosts;
}

async function startEtcd() {
  const hosts = await freeHosts(6);
  const [clients, peers] = [hosts.slice(0, 3), hosts.slice(3)];
  const members = clients.map((host, i) => {
    const flags = [
      `--name=m${i} --initial-cluster=${peers.map((peer, n) => `m${n}=http://${peer}`).join()}`,
      `--listen-client-urls=http://${host} --advertise-client-urls=http://${host}`,
      `--listen-peer-urls=http://${peers[i]} --initial-advertise-peer-urls=http://${peers[i]}`,
    ].flatMap((line) => line.split(' '));
    return start('etcd', [...flags, `--data-dir=${scratch}/m${i}`], /serving (insecure )?client/);
  });
  return { members: await Promise.all(members), url: `etcd://${clients.join()}/bench?state=${scratch}` };
}

async function connect(url: string) {
  const connection = new LdapClient(parseUrl(url));
  await connection.established();
  return connection;
}

async function must(connection: LdapClient, request: Request) {
  const result = await connection.perform(request, new EntryCollector());
  if (result.code !== 0) throw new Error(describeResult(result));
}

/** Each change gives the database another suffix; a node has it when a search there succeeds. */
async function propagation() {
  const etcd = await startEtcd();
  const file = configFile('fleet.conf', 'database null\nsuffix o=start\ndosearch on');
  const nodes = [await serve('-f', file, '-F', etcd.url)];
  while (nodes.length < Number(options.nodes)) nodes.push(await serve('-F', etcd.url));
  const [admin, ...others] = await Promise.all(nodes.map(({ url }) => connect(url)));
  await must(admin, bindRequest('cn=config', Buffer.from('secret')));
  const times: number[] = [];
  for (let n = 0; n < Number(options.changes); n++) {
    const changes = [{ operation: 'replace', ...textAttribute('olcSuffix', `o=r${n}`) }] as const;
    await must(admin, { kind: 'modify', dn: 'olcDatabase={1}null,cn=config', changes, controls: [] });
    const acknowledged = performance.now();
    for (const node of others) {
      while ((await node.perform(searchRequest(`o=r${n}`, 'base'), new EntryCollector())).code !== 0) await sleep(1);
    }
    times.push(performance.now() - acknowledged);
  }
  for (const { child } of nodes) await stop(child);
  for (const { child } of etcd.members) await stop(child, 'SIGKILL');
  const at = (share: number) => times.toSorted((a, b) => a - b)[Math.floor(share * times.length)];
  console.log(
    `acknowledgement to the last of ${nodes.length} nodes: median ${at(0.5).toFixed(1)} ms, 99% ${at(0.99).toFixed(1)} ms`,
  );
  if (at(0.5) > GOAL_MILLISECONDS) process.exitCode = 1;
}

async function search(connections: LdapClient[], seconds: number) {
  const end = performance.now() + seconds * 1000;
  let done = 0;
  const keepSearching = async (connection: LdapClient) => {
    for (; performance.now() < end; done++) await must(connection, searchRequest('o=virtual', 'base'));
  };
  await Promise.all(
    connections.flatMap((connection) => Array.from({ length: IN_FLIGHT }, () => keepSearching(connection))),
  );
  return done;
}

async function throughput() {
  const seconds = Number(options.seconds);
  const target = await serve('-f', configFile('target.conf', 'database null\nsuffix o=real\ndosearch on'));
  const file = configFile(
    'proxy.conf',
    `database meta\nsuffix o=virtual\nuri ${target.url}/o=virtual\nsuffixmassage o=virtual o=real`,
  );
  console.log(`proxied lookups; the clients and the target share the same ${availableParallelism()} cores`);
  for (const workers of options.workers.split(',')) {
    const { child, output, url } = await serve('-f', file, '--workers', workers);
    const pids = [child.pid!, ...[...output.matchAll(/with pid (\d+)/g)].map((match) => Number(match[1]))];
    const connections = await Promise.all(Array.from({ length: CONNECTIONS }, () => connect(url)));
    await search(connections, seconds / 2);
    const before = cpuSeconds(pids);
    const done = await search(connections, seconds);
    const perCore = Math.round(done / (cpuSeconds(pids) - before));
    console.log(
      `  --workers ${workers}: ${Math.round(done / seconds)} a second, ${perCore} for each second of the proxy's processor time`,
    );
    await stop(child);
  }
  await stop(target.child);
}

await propagation();
await throughput();
