import { connect, Socket } from 'node:net';
import { expect, test, vi } from 'vitest';
import { Dialer } from '../../../src/ldap/net/dialer.ts';
import { serve } from '../../support/metadir.ts';
import { scripted } from '../../support/scripted.ts';
import { logIn, META, plainClient, ROOT, target } from './fixtures.ts';

/** Addresses or an error code by name. A name that is not here hangs until `answer` is called. */
const resolver = vi.hoisted(() => {
  const names = new Map<string, string[] | string>();
  const hanging: [string, () => void][] = [];
  return {
    names,
    threadsHeldBy: (name: string) => hanging.filter(([each]) => each === name).length,
    answer(name: string, found: string[] | string) {
      names.set(name, found);
      for (const entry of hanging.filter(([each]) => each === name)) hanging.splice(hanging.indexOf(entry), 1)[0][1]();
    },
    lookup(name: string, _, done) {
      const reply = () => {
        const found = names.get(name);
        if (typeof found === 'string') done(Object.assign(new Error(found), { code: found }));
        else
          done(
            null,
            found.map((address) => ({ address })),
          );
      };
      if (names.has(name)) setImmediate(reply);
      else hanging.push([name, reply]);
    },
  };
});

vi.mock('node:dns', () => ({ ADDRCONFIG: 0, lookup: resolver.lookup }));

async function proxyTo(name: string) {
  const server = await scripted();
  const named = { url: server.url.replace('127.0.0.1', name) };
  const { url } = await serve(
    `database asyncmeta\nsuffix ${ROOT}\nnetwork-timeout 1000\nquarantine 3600,+\n${target('a', named)}`,
  );
  return { url, client: await plainClient(url) };
}

test.concurrent('a name that hangs takes one thread, and quarantines nobody', async () => {
  const { client } = await proxyTo('slow.test');
  for (const result of await Promise.all([client.search(ROOT), client.search(ROOT), client.search(ROOT)])) {
    expect(result).toMatchObject({ code: 52, message: expect.stringContaining('the look-up of slow.test') });
  }
  expect(resolver.threadsHeldBy('slow.test')).toBe(1);
  resolver.answer('slow.test', ['127.0.0.1']);
  expect((await client.search(ROOT)).code).toBe(0);
});

test.concurrent('the last addresses serve while the resolver hangs or fails', async () => {
  resolver.names.set('known.test', ['127.0.0.1']);
  const { url } = await proxyTo('known.test');
  await logIn(url, 'a1');
  resolver.names.delete('known.test');
  await logIn(url, 'a2');
  expect(resolver.threadsHeldBy('known.test')).toBe(1);
  resolver.answer('known.test', 'EAI_AGAIN');
  await logIn(url, 'a3');
});

test.concurrent('a name that does not exist is a failure of its target', async () => {
  resolver.names.set('gone.test', 'ENOTFOUND');
  const { client } = await proxyTo('gone.test');
  expect((await client.search(ROOT)).message).toContain('ENOTFOUND');
  expect((await client.search(ROOT)).message).toContain('quarantined');
});

test.concurrent('a URI whose name hangs makes way for the next', async () => {
  const server = await scripted();
  const named = { url: server.url.replace('127.0.0.1', 'first.test') };
  const { url } = await serve(`${META}\nnetwork-timeout 1\n${target('a', named, server)}`);
  expect((await (await plainClient(url)).search(ROOT)).code).toBe(0);
});

test.concurrent('a slow address is still waited for while the next is tried', async () => {
  const port = Number(new URL((await scripted()).url).port);
  resolver.names.set('far.test', ['127.0.0.1', '127.0.0.2']);
  const slow = new Socket();
  const open = (address: string) =>
    address === '127.0.0.1' ? slow : connect(1, '127.0.0.1').once('close', () => slow.connect(port, '127.0.0.1'));
  const winner = await new Promise(
    (connected, failed) => new Dialer('far.test', open, { resolved() {}, connected, failed }),
  );
  expect(winner).toBe(slow);
  slow.destroy();
});
