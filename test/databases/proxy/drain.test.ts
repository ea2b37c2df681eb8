import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { expect, test, vi } from 'vitest';
import { metadir, serve, writeConfig } from '../../support/metadir.ts';
import { connect } from '../../support/client.ts';
import { startNode } from '../../support/node.ts';
import { scripted } from '../../support/scripted.ts';
import { atEnd } from '../../support/system.ts';

const TARGET = 'cn=Target 0,cn=Targets,cn=Database 1,cn=Databases,cn=Monitor';
const MONITOR = 'database monitor\nrootdn cn=config';
const uriDn = (position: number) => `cn=URI ${position},${TARGET}`;

async function replicated(settings = '') {
  const [first, second] = [await scripted(), await scripted()];
  const body = `database meta\nsuffix o=x\nuri ${first.url}/o=x ${second.url}\n${settings}\n${MONITOR}`;
  return { first, second, body };
}

async function proxy(settings = '') {
  const { first, second, body } = await replicated(settings);
  const server = await serve(body);
  const admin = await server.connect('cn=config', 'secret');
  const set = async (position: number, state: string) =>
    expect(await admin.modify(uriDn(position), 'replace', 'olmMetadirState', state)).toBe(0);
  const states = async () =>
    (await admin.search(TARGET, '(objectClass=*)', ['olmMetadirState'])).entries.flatMap((e) => e.olmMetadirState);
  return { first, second, server, admin, set, states };
}

test('a drained URI finishes what it has, loses its connections, and gets nothing new', async () => {
  const { first, second, server, set, states } = await proxy();
  const client = await server.connect();
  let finish: () => void;
  first.script.search = (_, response) => (finish = () => response.end());
  const running = client.search('o=x');
  await first.received('search');
  await set(0, 'drained');
  expect((await client.search('o=x')).code).toBe(0);
  await server.connect('cn=user,o=x', 'password');
  finish();
  expect((await running).code).toBe(0);
  await first.closed(first.seen[0]);
  expect([first.seen.length, second.seen.length]).toEqual([1, 2]);
  expect(await states()).toEqual(['up', 'drained', 'up']);
  delete first.script.search;
  await set(0, 'up');
  await client.search('o=x');
  expect(first.seen).toHaveLength(2);
});

test('no health check, probe or schema read goes to a drained URI, even when the other fails', async () => {
  const calls = [0, 0];
  const urls = [];
  for (const position of calls.keys()) {
    const rude = createServer((socket) => {
      calls[position]++;
      socket.destroy();
    });
    atEnd(() => rude.close());
    await once(rude.listen(0, '127.0.0.1'), 'listening');
    urls.push(`ldap://127.0.0.1:${(rude.address() as AddressInfo).port}`);
  }
  const server = await serve(`database meta\nsuffix o=x\nuri ${urls[0]}/o=x ${urls[1]}\n${MONITOR}`);
  const admin = await server.connect('cn=config', 'secret');
  await vi.waitFor(() => expect(calls[1]).toBe(1));
  await admin.modify(uriDn(0), 'replace', 'olmMetadirState', 'drained');
  const target = 'olcMetaSub={0}uri,olcDatabase={1}meta,cn=config';
  expect(await admin.modify(target, 'add', 'olcMetadirHealthCheck', '1')).toBe(0);
  expect((await admin.search('o=x')).code).toBe(52);
  const before = calls[1];
  await vi.waitFor(() => expect(calls[1]).toBeGreaterThan(before), 10_000);
  expect(calls[0]).toBe(1);
});

test('with every URI drained the target is drained, and no quarantine follows', async () => {
  const { server, set, states } = await proxy('quarantine 600,+');
  const client = await server.connect();
  await set(0, 'drained');
  await set(1, 'drained');
  expect((await client.search('o=x')).code).toBe(52);
  expect(await states()).toEqual(['drained', 'drained', 'drained']);
  await set(1, 'up');
  expect((await client.search('o=x')).code).toBe(0);
});

test.each([
  ['rebind-as-user yes', 'cn=user,o=x', []],
  ['idassert-bind bindmethod=simple binddn=cn=proxy credentials=secret', 'cn=proxy', ['2.16.840.1.113730.3.4.18']],
])('a bound client moves as itself under %s', async (settings, boundAs, controls) => {
  const { first, second, server, set } = await proxy(settings);
  const client = await server.connect('cn=user,o=x', 'password');
  await set(0, 'drained');
  expect((await client.search('o=x')).code).toBe(0);
  expect(first.seen.filter(({ kind }) => kind === 'search')).toEqual([]);
  expect(second.seen.slice(-2)).toMatchObject([
    { kind: 'bind', dn: boundAs },
    { kind: 'search', controls },
  ]);
});

test('a client that cannot move is refused, and goes on once the URI is back', async () => {
  const { first, second, server, set } = await proxy();
  const client = await server.connect('cn=user,o=x', 'password');
  await set(0, 'drained');
  expect((await client.search('o=x')).code).toBe(52);
  await set(0, 'up');
  expect((await client.search('o=x')).code).toBe(0);
  expect(first.seen[1].socket).toBe(first.seen[0].socket);
  expect(second.seen).toEqual([]);
});

test('a drain follows its URI through changes, and ends when the URI goes', async () => {
  const { first, second, admin, set, states } = await proxy();
  const list = async (...urls: string[]) => {
    const value = `"${urls[0]}/o=x" ${urls.slice(1).join(' ')}`.trim();
    const dn = 'olcMetaSub={0}uri,olcDatabase={1}meta,cn=config';
    expect(await admin.modify(dn, 'replace', 'olcDbURI', value)).toBe(0);
  };
  await set(0, 'drained');
  await list(second.url, first.url);
  expect((await states()).slice(1)).toEqual(['unknown', 'drained']);
  await list(second.url);
  await list(second.url, first.url);
  expect(await states()).not.toContain('drained');
});

test('a drain holds in all workers, and in those that replace them', async () => {
  const { first, second, body } = await replicated();
  const node = await startNode(['-f', writeConfig(body).configFile, '--workers', '2']);
  expect(await (await node.admin()).modify(uriDn(0), 'replace', 'olmMetadirState', 'drained')).toBe(0);
  const searchOnEach = async () => {
    for (let worker = 0; worker < 2; worker++) expect((await (await connect(node.url)).search('o=x')).code).toBe(0);
  };
  await searchOnEach();
  const read = async (path: string) => (await fetch(node.http + path)).text();
  expect(await read('/metrics')).toContain(`replica="${first.url}",state="drained"} 1`);
  expect(await read('/')).toContain(`${first.url}</s> (drained)`);
  expect((await metadir(['status', '--no-probe', '-H', node.url])).stdout).toContain(
    `${first.url} of o=x is drained; connections: 0`,
  );
  const pids = () => [...node.output.matchAll(/started with pid (\d+)/g)].map((match) => Number(match[1]));
  process.kill(pids()[0], 'SIGKILL');
  process.kill(pids()[1], 'SIGTERM');
  await vi.waitFor(() => expect(pids()).toHaveLength(4), 20_000);
  await searchOnEach();
  expect([first.seen.length, second.seen.length]).toEqual([0, 4]);
  await node.stop();
});
