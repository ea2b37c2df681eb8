import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { scripted, send, silence } from '../../support/scripted.ts';
import { atEnd, DEAD_URL } from '../../support/system.ts';
import { DATABASE, logIn, META, person, plainClient, replace, ROOT, target, targetEntry } from './fixtures.ts';

const QUARANTINED = `${META}\nquarantine 3600,+`;
const ACCOUNT = 'bindmethod=simple binddn=cn=proxy credentials=';
const hangUp = (request) => request.connection.destroy();
const unavailable = (_, response) => response.end(52);

/** A server that is no LDAP server. */
async function listener(accepted, options = {}) {
  const sockets = [];
  const server = createServer(options, (socket) => {
    sockets.push(socket.on('error', () => {}));
    accepted(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { url: `ldap://127.0.0.1:${server.address().port}` };
}

describe.concurrent('a target that hangs up', () => {
  test('on one request is not quarantined', async () => {
    const server = await scripted({ search: hangUp, del: hangUp });
    const client = await plainClient(
      (await serve(`${QUARANTINED}\n${target('a', server)}`)).url,
      `cn=root,${ROOT}`,
      'root',
    );
    expect((await client.search(ROOT)).code).toBe(52);
    const write = await client.connection.perform({ kind: 'delete', dn: person('a1'), controls: [] });
    expect(write.message).toContain('may have made the change');
    delete server.script.search;
    expect((await client.search(ROOT)).code).toBe(0);
  });

  test('on everything is', async () => {
    const server = await listener((socket) => socket.once('data', () => socket.destroy()));
    const client = await plainClient((await serve(`${QUARANTINED}\n${target('a', server)}`)).url);
    await client.search(ROOT);
    expect((await client.search(ROOT)).message).toContain('quarantined');
  });

  test("on a large request does not break off another client's", async () => {
    let finish;
    const server = await scripted({
      search(_, response) {
        send(response, 'cn=first,dc=a', {});
        finish = () => response.end();
        server.script.search = hangUp;
      },
    });
    const { url } = await serve(`${META}\n${target('a', server)}`);
    const small = (await plainClient(url)).search(ROOT, '(uid=x)');
    await server.received('search');
    expect((await (await plainClient(url)).search(ROOT, `(uid=${'x'.repeat(150_000)})`)).code).toBe(52);
    finish();
    expect((await small).code).toBe(0);
  });
});

describe.concurrent('a quarantine', () => {
  test.each([
    ['olcDbIDAssertBind', `${ACCOUNT}new mode=none`],
    ['olcDbNetworkTimeout', '20'],
  ])('ends when %s changes, and a request from before cannot bring it back', async (attribute, value) => {
    let failLate;
    const server = await scripted({ search: (_, response) => (failLate = () => response.end(52)) });
    const proxy = await serve(`${QUARANTINED}\n${target('a', server)}`);
    const client = await plainClient(proxy.url, `cn=root,${ROOT}`, 'root');
    const late = client.search(ROOT);
    await server.received('search');
    server.script.search = unavailable;
    await client.search(ROOT);
    await proxy.ldapmodify(replace(targetEntry(0), attribute, value));
    failLate();
    await late;
    delete server.script.search;
    expect((await client.search(ROOT)).code).toBe(0);
  });

  test('that has run out gets a new round when the same pattern is written', async () => {
    const server = await scripted({ search: unavailable });
    const proxy = await serve(`${META}\nquarantine 0,1\n${target('a', server)}`);
    const client = await plainClient(proxy.url);
    await client.search(ROOT);
    await client.search(ROOT);
    delete server.script.search;
    expect((await client.search(ROOT)).message).toContain('run out');
    await proxy.ldapmodify(replace(DATABASE, 'olcDbQuarantine', '0,1'));
    expect((await client.search(ROOT)).code).toBe(0);
  });
});

describe.concurrent('clients that give up before the timeout', () => {
  /** Whether a bind succeeds within what an impatient client waits. */
  async function hurriedLogin(url: string) {
    const client = await plainClient(url);
    const result = await Promise.race([client.bind(person('a1'), 'pw').catch(() => undefined), sleep(500)]);
    client.connection.close();
    return result?.code === 0;
  }

  test.each([
    ['is frozen', () => listener(silence), 'network-timeout 1'],
    [
      'never begins TLS',
      async () => ({ url: (await listener(silence)).url.replace('ldap:', 'ldaps:') }),
      'network-timeout 1',
    ],
    ['answers all but binds', () => scripted({ bind: silence }), 'timeout 1'],
  ])('still lead away from a URI that %s', async (_, start, setting) => {
    const { url } = await serve(`${META}\n${setting}\n${target('a', await start(), await scripted())}`);
    await expect.poll(() => hurriedLogin(url), { timeout: 20_000 }).toBe(true);
  });

  test('still get a target quarantined that cannot be connected to', async () => {
    const mute = { url: (await listener(silence)).url.replace('ldap:', 'ldaps:') };
    const proxy = await serve(`${QUARANTINED}\nnetwork-timeout 1\n${target('a', mute, { url: DEAD_URL })}`);
    await hurriedLogin(proxy.url);
    await expect
      .poll(() => hurriedLogin(proxy.url).then(() => proxy.log.join()), { timeout: 20_000 })
      .toContain('quarantined');
  });

  test('leave no more than a few megabytes waiting for a target that does not read', async () => {
    const server = await scripted();
    const client = await logIn((await serve(`${META}\n${target('a', server)}`)).url, 'a1');
    server.seen[0].socket.pause();
    const large = `(uid=${'x'.repeat(2_000_000)})`;
    let result;
    for (let round = 0, id = 2; round < 20 && !result; round++, id += 3) {
      void client.search(ROOT, large).then((answer) => (result = answer), silence);
      await client.search('cn=nowhere');
      client.connection.abandon(id);
    }
    expect(result?.message).toContain('bind again');
  });
});

test.concurrent('intermediate responses do not put off the timeout of a bind', async () => {
  const server = await scripted({
    bind({ connection, messageId }) {
      const timer = setInterval(() => connection.write(Buffer.from([48, 5, 2, 1, messageId, 0x79, 0])), 50);
      connection.once('close', () => clearInterval(timer));
    },
  });
  const client = await plainClient((await serve(`${META}\ntimeout 1\n${target('a', server)}`)).url);
  expect((await client.bind(person('a1'), 'pw')).code).toBe(11);
});

test.concurrent('a refused service password is held back from a crowd, and a new one is tried at once', async () => {
  const server = await scripted({
    bind: (request, response) => response.end(request.credentials === 'right' ? 0 : 49),
  });
  const proxy = await serve(
    `${META}\n${target('a', server)}\nidassert-bind ${ACCOUNT}wrong mode=none\nidassert-authzFrom *`,
  );
  const crowd = await Promise.all(Array.from({ length: 12 }, () => plainClient(proxy.url)));
  const results = await Promise.all(crowd.map((client) => client.search(ROOT)));
  expect(results.map(({ code }) => code)).toEqual(crowd.map(() => 49));
  expect(server.seen.length).toBeLessThanOrEqual(2);
  await proxy.ldapmodify(replace(targetEntry(0), 'olcDbIDAssertBind', `${ACCOUNT}right mode=none`));
  expect((await crowd[0].search(ROOT)).code).toBe(0);
});

test.concurrent('a refused assertion suggests mode=none', async () => {
  const [home, other] = await Promise.all([scripted(), scripted({ search: (_, response) => response.end(123) })]);
  const { url } = await serve(`${META}\n${target('a', home)}\n${target('b', other)}\nidassert-bind ${ACCOUNT}x`);
  const result = await (await logIn(url, 'a1')).search(`ou=b,${ROOT}`);
  expect(result).toMatchObject({ code: 123, message: expect.stringContaining('mode=none') });
});

test.concurrent("asyncmeta's conn-ttl replaces the oldest connection first, and spares one that a client needs", async () => {
  const server = await scripted();
  const { url } = await serve(`database asyncmeta\nsuffix ${ROOT}\n${target('a', server)}\nconn-ttl 0 1`);
  const bound = await logIn(url, 'a1');
  await (await plainClient(url)).search(ROOT);
  await server.closed(server.seen[1]);
  expect((await bound.search(ROOT)).code).toBe(0);
  expect(server.seen[2].socket).toBe(server.seen[0].socket);
});
