import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BerWriter } from '../../src/ldap/ber-writer.ts';
import { encodeCancel } from '../../src/ldap/extended-values.ts';
import { ExtendedOid } from '../../src/ldap/oids.ts';
import { writeRequest } from '../../src/ldap/request-codec.ts';
import { extendedRequest, searchRequest } from '../../src/ldap/request.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { bindAs, eventually, everything, hanging, serveScript, source, whoAmI } from './support.ts';

const UNLIMITED = { global: 'sizelimit unlimited' };

describe('operations on one connection', () => {
  test('overtake one that hangs, which abandon then stops without an answer', async () => {
    const hung = hanging();
    const server = await serveScript(hung);
    const client = await server.client();
    const [id] = client.send(everything(server.suffix));
    expect(await client.code(whoAmI)).toBe(0);
    client.send({ kind: 'abandon', messageId: id });
    await client.ask(whoAmI);
    await client.ask(whoAmI);
    expect(hung.operations[0].stopped).toBe('abandoned');
    expect(client.results.has(id)).toBe(false);
  });

  test('can be cancelled', async () => {
    const hung = hanging();
    const server = await serveScript(hung);
    const client = await server.client();
    const [id] = client.send(everything(server.suffix));
    const cancel = extendedRequest(ExtendedOid.cancel, encodeCancel(id));
    expect(await client.code(cancel)).toBe(0);
    expect((await client.result(id)).code).toBe(118);
    expect(hung.operations[0].stopped).toBe('cancelled');
    expect(await client.code(cancel)).toBe(119);
  });

  test('each run as the bind before them, however they are pipelined', async () => {
    const search = async (_, { identity }) => ({ code: 0, message: identity.text });
    const server = await serveScript({ search });
    const client = await server.client();
    const step = fc.record({ user: fc.nat(3), right: fc.boolean(), searches: fc.nat(3) });
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 1 }), async (steps) => {
        const expected = [];
        const requests = steps.flatMap(({ user, right, searches }) => {
          const dn = `cn=${user},${server.suffix}`;
          expected.push(
            [right ? 0 : 49, undefined],
            ...Array.from({ length: searches }, () => [0, right ? dn : undefined]),
          );
          return [bindAs(dn, right ? 'right' : 'wrong'), ...Array.from({ length: searches }, () => everything(dn))];
        });
        const answers = [];
        for (const id of client.send(...requests)) answers.push(await client.result(id));
        expect(answers.map(({ code, message }) => [code, message])).toEqual(expected);
      }),
      { numRuns: 30 },
    );
  });

  test('are abandoned by a bind if they hang, and have ended when the session is told', async () => {
    const hung = hanging();
    const events = [];
    class Watcher {
      unbind = () => events.push(`unbind after ${hung.operations[0].stopped}`);
      close = () => events.push('close');
    }
    const server = await serveScript({
      search: (request, operation, sink) => (operation.session.state(Watcher), hung.search(request, operation, sink)),
    });
    const client = await server.client();
    const [, bind] = client.send(everything(server.suffix), bindAs(server.suffix));
    expect((await client.result(bind)).code).toBe(0);
    client.socket.destroy();
    await eventually(() => expect(events).toEqual(['unbind after abandoned', 'close']));
  });

  test('may come in a burst far over conn_max_pending', async () => {
    const server = await serveScript({}, { global: 'conn_max_pending 5' });
    const client = await server.client();
    const ids = client.send(...Array.from({ length: 3000 }, () => everything(server.suffix)));
    for (const id of ids) expect((await client.result(id)).code).toBe(0);
  });

  test('survive an exception in the database, which is logged', async () => {
    const server = await serveScript({
      search: () => {
        throw new TypeError('a bug');
      },
    });
    const client = await server.client();
    expect(await client.code(everything(server.suffix))).toBe(80);
    expect(await client.code(whoAmI)).toBe(0);
    expect(server.log.join('\n')).toMatch(/^error: conn=1000 op=0 failed: TypeError: a bug\\0A +at /m);
  });
});

describe.concurrent('limits', () => {
  test('a size limit stops the database, which is told of it', async () => {
    const entries = source(10);
    let told;
    const search = (request, ...rest) => ((told = request), entries.search(request, ...rest));
    const server = await serveScript({ search }, { database: 'sizelimit 3' });
    expect(await (await server.client()).ask(everything(server.suffix))).toMatchObject({
      code: 4,
      dns: ['cn=0', 'cn=1', 'cn=2'],
    });
    expect([told.sizeLimit, told.timeLimit, entries.sent]).toEqual([3, 3600, 4]);
  });

  test('a time limit ends a search that hangs', async () => {
    const hung = hanging();
    const server = await serveScript(hung, { database: 'timelimit 1' });
    expect(await (await server.client()).code(everything(server.suffix))).toBe(3);
    expect(hung.operations[0].stopped).toBe('limit');
  });

  test('conn_max_pending closes a connection whose requests pile up', async () => {
    const server = await serveScript(hanging(), { global: 'conn_max_pending 5' });
    const client = await server.client();
    client.send(...Array.from({ length: 30 }, () => everything(server.suffix)));
    await client.ended();
    expect(server.log.at(-1)).toMatch(/closed \(too many pending requests\)/);
  });

  test('idletimeout closes an idle connection and spares a busy one', async () => {
    const server = await serveScript(hanging(), { global: 'idletimeout 1' });
    const busy = await server.client();
    busy.send(everything(server.suffix));
    await (await server.client()).ended();
    expect(await busy.code(whoAmI)).toBe(0);
    expect(server.log.filter((line) => line.endsWith('closed (idletimeout)'))).toHaveLength(1);
  });

  test('writetimeout drops a client that does not read', async () => {
    const entries = source(Infinity, { bytes: 50_000 });
    const server = await serveScript(entries, { global: 'writetimeout 1\nsizelimit unlimited' });
    const client = await server.client();
    client.socket.pause();
    client.send(everything(server.suffix));
    await eventually(() => expect(entries.ended).toBe(1));
    expect(server.log.at(-1)).toMatch(/closed \(writetimeout\)/);
  });

  test('the largest request depends on the bind', async () => {
    const server = await serveScript({}, { global: 'sockbuf_max_incoming 200' });
    const large = everything(server.suffix, { attributes: ['a'.repeat(300)] });
    const client = await server.client();
    await client.ask(bindAs(server.suffix));
    expect(await client.code(large)).toBe(0);
    await client.ask(bindAs('', ''));
    await expect(client.ask(large)).rejects.toThrow('closed');
    expect(client.results.get(0)).toMatchObject({ code: 2, message: expect.stringContaining('over the limit of 200') });
  });
});

describe('a client that falls behind', () => {
  test('holds the search up, has later requests wait, and then gets everything', async () => {
    const entries = source(600, { bytes: 50_000 });
    const server = await serveScript(entries, UNLIMITED);
    const client = await server.client();
    client.socket.pause();
    const [first] = client.send(everything(server.suffix));
    await eventually(() => expect(entries.waits).toBeGreaterThan(0));
    const [second] = client.send(searchRequest('', 'base'));
    expect(await (await server.client()).code(whoAmI)).toBe(0);
    expect(entries.sent).toBeLessThan(400);
    client.socket.resume();
    expect((await client.result(first)).dns).toHaveLength(600);
    expect((await client.result(second)).dns).toEqual(['']);
  });

  test('is dropped at the cap if the source cannot wait', async () => {
    const entries = source(Infinity, { bytes: 1_000_000, heedless: true });
    const server = await serveScript(entries, UNLIMITED);
    const client = await server.client();
    await expect(client.ask(everything(server.suffix))).rejects.toThrow('closed');
    expect(entries.sent).toBeLessThan(100);
  });
});

test('a damaged message costs at most its own connection', async () => {
  const server = await serveScript({});
  const bystander = await server.client();
  const writer = new BerWriter();
  const control = { oid: '1.2.840.113556.1.4.319', critical: true, value: Buffer.from('30050201050400', 'hex') };
  const requests = [bindAs(server.suffix), everything(server.suffix, { controls: [control] }), whoAmI];
  requests.forEach((request, i) => writeRequest(writer, i + 1, request));
  const damage = fc.array(fc.tuple(fc.nat(writer.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(damage, async (changes) => {
      const bytes = Buffer.from(writer.view());
      for (const [at, byte] of changes) bytes[at] = byte;
      const client = await server.client();
      client.socket.end(bytes);
      await client.ended();
    }),
    { numRuns: 300 },
  );
  expect(await bystander.code(whoAmI)).toBe(0);
  expect(server.log.filter((line) => line.startsWith('error'))).toEqual([]);
});

test('a shutdown lets operations in flight finish, and starts no others', async () => {
  const hung = hanging();
  const server = await serveScript({ search: hung.search, compare: async () => SUCCESS });
  const [busy, idle] = [await server.client(), await server.client()];
  const [id] = busy.send(everything(server.suffix));
  await busy.ask(whoAmI);
  await idle.ask(whoAmI);
  const stopped = server.stop();
  await idle.ended();
  expect(await busy.code(whoAmI)).toBe(52);
  await expect(server.client()).rejects.toThrow('ECONNREFUSED');
  hung.release();
  expect((await busy.result(id)).code).toBe(0);
  await stopped;
  expect(server.log.at(-1)).toBe('slapd stopped.');
});
