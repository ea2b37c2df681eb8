import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { bindRequest, extendedRequest, searchRequest } from '../../src/ldap/request.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { plainReason, UpstreamClient } from '../../src/upstream/client.ts';
import { Pool } from '../../src/upstream/pool.ts';
import { plainRoute } from '../../src/upstream/route.ts';

const SEARCH = searchRequest('dc=x', 'base');
const RESULT_TAGS: Record<number, number> = { 0x60: 0x61, 0x63: 0x65, 0x77: 0x78 };

/** A server that takes each of its steps in turn for a request, and then answers the rest with success. */
async function start(steps: (number | 'hang up' | 'ignore')[], { pooled = true, bound = false } = {}) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.on('data', (bytes: Buffer) => {
      for (let at = 0; at < bytes.length; at += 2 + bytes[at + 1]!) {
        const tag = RESULT_TAGS[bytes[at + 5]!];
        const step = tag ? (steps.shift() ?? 0) : 'ignore';
        if (step === 'hang up') socket.destroy();
        else if (step !== 'ignore')
          socket.write(Buffer.of(0x30, 12, 2, 1, bytes[at + 4]!, tag!, 7, 10, 1, step, 4, 0, 4, 0));
      }
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const pool = pooled ? new Pool() : undefined;
  onTestFinished(() => {
    pool?.close();
    server.close();
  });
  const address = parseUrl(`ldap://127.0.0.1:${(server.address() as AddressInfo).port}`);
  const bind = bound ? bindRequest('cn=a', Buffer.from('secret')) : undefined;
  const route = plainRoute(address, { bind, connectTimeout: 5000, bindTimeout: 5000 });
  return { sockets, client: new UpstreamClient(route, { total: steps.includes('ignore') ? 500 : 5000 }, pool) };
}

test.each([
  [true, 1],
  [false, 12],
])('pooled: %s, twelve searches take %i connections', async (pooled, count) => {
  const { client, sockets } = await start([], { pooled, bound: true });
  const results = await Promise.all(Array.from({ length: 12 }, () => client.send(SEARCH)));
  expect(results.map(({ code }) => code)).toEqual(Array(12).fill(0));
  expect(sockets).toHaveLength(count);
});

test.each(['hang up', 'ignore'] as const)('a search on a reused link is sent again after: %s', async (step) => {
  const { client, sockets } = await start([0, step]);
  await client.send(SEARCH);
  expect((await client.send(SEARCH)).code).toBe(0);
  expect(sockets).toHaveLength(2);
});

test('a request that may write is never sent again', async () => {
  const { client, sockets } = await start([0, 'hang up']);
  await client.send(SEARCH);
  await expect(client.send(extendedRequest('1.2.3'))).rejects.toThrow('closed the connection');
  expect(sockets).toHaveLength(1);
});

test('a failure on a new link says what happened', async () => {
  const { client } = await start([49, 0, 'ignore'], { bound: true });
  expect(await client.send(SEARCH).catch(plainReason)).toMatch(/^invalid ?credentials/i);
  expect(await client.send(SEARCH).catch(plainReason)).toBe('no answer in 0.5 s');
});
