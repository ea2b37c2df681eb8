import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseUrl } from '../../src/ldap/url.ts';
import { Pool } from '../../src/upstream/pool.ts';

test('a pool keeps what a burst opened for the next one, and after half a minute only its size', async () => {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `ldap://127.0.0.1:${server.address().port}`;
  const timing = { connectTimeout: 5000, idleTimeout: Infinity, lifetime: Infinity, keepalive: {} };
  const route = { address: parseUrl(url), url, startTls: 'never', settings: { ...timing, poolSize: 2 } };
  const pool = new Pool();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => {
    pool.close();
    server.close();
    vi.useRealTimers();
  });
  const burst = async () => {
    const links = Array.from({ length: 10 }, () => pool.take(route));
    for (const link of links) expect(await link.opening).toBeUndefined();
    for (const link of links) pool.release(link);
    return links;
  };

  const first = await burst();
  vi.advanceTimersByTime(29_000);
  expect((await burst()).filter((link) => first.includes(link))).toHaveLength(10);
  vi.advanceTimersByTime(29_000);
  expect(pool.links.size).toBe(10);
  vi.advanceTimersByTime(3000);
  expect(pool.links.size).toBe(2);
  expect((await burst()).filter((link) => first.includes(link))).toHaveLength(2);
});
