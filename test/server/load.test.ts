import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeSequence } from '../../src/ldap/ber-writer.ts';
import { decodePage, encodeAssertion, pageControl } from '../../src/ldap/control-values.ts';
import { encodeCancel } from '../../src/ldap/extended-values.ts';
import { EVERYTHING } from '../../src/ldap/filter.ts';
import { ControlOid, ExtendedOid } from '../../src/ldap/oids.ts';
import { extendedRequest, OperationTag } from '../../src/ldap/request.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { ServerMemory } from '../../src/server/session/memory.ts';
import {
  bindAs,
  type Client,
  eventually,
  everything,
  hanging,
  serveScript,
  source,
  transacting,
  whoAmI,
} from './support.ts';

const MIB = 2 ** 20;
const UNLIMITED = { global: 'sizelimit unlimited' };

/** Each term is charged 1 KiB. */
const wide = (mebibytes: number) => ({
  kind: 'or' as const,
  filters: Array.from({ length: mebibytes * 1024 }, () => ({ kind: 'present' as const, attribute: 'cn' })),
});
const page = (cookie = Buffer.alloc(0)) => [pageControl({ size: 1, cookie })];

function limitServerTo(bytes: number) {
  const spy = vi.spyOn(ServerMemory.prototype, 'limit', 'get').mockReturnValue(bytes);
  onTestFinished(() => spy.mockRestore());
}

describe('the memory of one connection', () => {
  test('refuses a small request that would be large once decoded, and says which setting helps', async () => {
    const server = await serveScript({});
    const client = await server.client();
    const assertion = { oid: ControlOid.assertion, critical: false, value: encodeAssertion(wide(40)) };
    for (const more of [{ filter: wide(40) }, { controls: [assertion] }]) {
      const { code, message } = await client.ask(everything(server.suffix, more));
      expect([code, message]).toEqual([11, expect.stringMatching(/41 MiB.*32 MiB.*sockbuf_max_incoming$/)]);
    }
    await client.ask(bindAs(server.suffix));
    expect(await client.code(everything(server.suffix, { filter: wide(40) }))).toBe(0);
  });

  test('takes a list of 10,000 attributes, and no more', async () => {
    const server = await serveScript({});
    const client = await server.client();
    const listing = (length: number) => everything(server.suffix, { attributes: Array.from({ length }, () => 'cn') });
    expect([await client.code(listing(10_000)), await client.code(listing(10_001))]).toEqual([0, 11]);
  });

  test('has large requests wait for each other', async () => {
    const hung = hanging();
    const server = await serveScript(hung);
    const [client, other] = [await server.client(), await server.client()];
    const request = everything(server.suffix, { filter: wide(20) });
    const [first, second] = client.send(request, request);
    await eventually(() => expect(hung.operations).toHaveLength(1));
    for (let n = 0; n < 5; n++) await other.ask(whoAmI);
    expect(hung.operations).toHaveLength(1);
    hung.release();
    await client.result(first);
    await eventually(() => expect(hung.operations).toHaveLength(2));
    hung.release();
    expect((await client.result(second)).code).toBe(0);
  });

  test('ends the oldest paged search to keep a new one', async () => {
    const server = await serveScript(source(5));
    const client = await server.client();
    const next = (cookie?: Buffer) =>
      client.ask(everything(server.suffix, { filter: wide(20), controls: page(cookie) }));
    const [older, newer] = [await next(), await next()].map(({ controls }) => decodePage(controls[0]).cookie);
    expect([(await next(older)).code, (await next(newer)).code]).toEqual([53, 0]);
  });
});

describe('the memory of the server', () => {
  test('once full, refuses only large requests, anonymous ones first, until a client leaves', async () => {
    limitServerTo(8 * MIB);
    const server = await serveScript(source(5));
    const [holder, anonymous, bound] = [await server.client(), await server.client(), await server.client()];
    await bound.ask(bindAs(server.suffix));
    await holder.ask(bindAs(server.suffix));
    expect(await holder.code(everything(server.suffix, { filter: wide(3), controls: page() }))).toBe(0);
    const large = everything(server.suffix, { filter: wide(2) });
    const small = everything(server.suffix, { controls: page() });
    expect([await anonymous.code(large), await anonymous.code(small), await bound.code(large)]).toEqual([51, 0, 0]);
    holder.socket.destroy();
    await eventually(async () => expect(await anonymous.code(large)).toBe(0));
  });

  test('drops the client that has most buffered', async () => {
    limitServerTo(MIB);
    const server = await serveScript({});
    const [hoarder, other] = [await server.client(), await server.client()];
    await hoarder.ask(bindAs(server.suffix));
    hoarder.socket.write(Buffer.concat([Buffer.from('308400400000', 'hex'), Buffer.alloc(2 * MIB)]));
    await hoarder.ended();
    expect(await other.code(whoAmI)).toBe(0);
    expect(server.log.join()).toContain('is dropped with');
  });
});

describe('a transaction', () => {
  async function begin(client: Client, dn: string) {
    const { value } = await client.ask(extendedRequest(ExtendedOid.startTransaction));
    const control = { oid: ControlOid.transactionSpecification, critical: true, value };
    const modify = (count: number, ...more) => {
      const changes = [{ operation: 'add', name: 'cn', values: Array(count).fill(Buffer.from('a')) }];
      return client.code({ kind: 'modify', dn, changes, controls: [control, ...more] });
    };
    const id = encodeSequence((writer) => writer.octets(value));
    return { modify, commit: () => client.code(extendedRequest(ExtendedOid.endTransaction, id)) };
  }

  async function serveTransactions(global: string, database = '') {
    const transact = vi.fn(async () => SUCCESS);
    const server = await serveScript(transacting(transact), { global, database });
    const client = await server.client();
    await client.ask(bindAs(`cn=ann,${server.suffix}`));
    return { server, transact, begin: () => begin(client, server.suffix) };
  }

  test('is not committed without an update that was too large, alone or with the others', async () => {
    const { transact, begin } = await serveTransactions('sockbuf_max_incoming_auth 1000000');
    const [many, huge] = [150_000, 300_000];
    for (const [second, code] of [
      [many, 11],
      [huge, 11],
      [1, 0],
    ]) {
      const { modify, commit } = await begin();
      expect([await modify(many), await modify(second), await commit()]).toEqual([0, code, code]);
    }
    expect(transact).toHaveBeenCalledTimes(1);
  });

  test('asks again after a change whether it may run as somebody else', async () => {
    const { server, transact, begin } = await serveTransactions('', 'rootdn cn=ann,~');
    const asBob = {
      oid: ControlOid.proxiedAuthorization,
      critical: true,
      value: Buffer.from(`dn:cn=bob,${server.suffix}`),
    };
    for (const [rootDn, code] of [
      ['cn=Ann', 0],
      ['cn=eve', 123],
    ]) {
      const { modify, commit } = await begin();
      expect(await modify(1, asBob)).toBe(0);
      await server.ldapmodify(`dn: olcDatabase={1}passwd,cn=config
        changetype: modify
        replace: olcRootDN
        olcRootDN: ${rootDn},${server.suffix}`);
      expect(await commit()).toBe(code);
    }
    expect(transact).toHaveBeenCalledTimes(1);
  });
});

test.each([
  ['bind', (suffix: string) => [bindAs(suffix)]],
  ['cancel', () => [whoAmI, extendedRequest(ExtendedOid.cancel, encodeCancel(1))]],
])('a %s stops the search of a client that is not reading', async (_, requests) => {
  const entries = source(Infinity, { bytes: 50_000 });
  const server = await serveScript(entries, UNLIMITED);
  const client = await server.client();
  client.socket.pause();
  client.send(everything(server.suffix));
  await eventually(() => expect(entries.waits).toBeGreaterThan(0));
  const ids = client.send(...requests(server.suffix));
  await eventually(() => expect(entries.ended).toBe(1));
  client.socket.resume();
  expect((await client.result(ids.at(-1))).code).toBe(0);
});

describe('a search that waits for changes', () => {
  const syncInfo = (done: boolean) => {
    const bytes = encodeSequence((writer) => {
      writer.text('1.3.6.1.4.1.4203.1.9.1.4', 0x80);
      writer.octets(Buffer.from(done ? 'a100' : 'a203010100', 'hex'), 0x81);
    });
    return bytes.fill(OperationTag.intermediate, 0, 1);
  };

  test.each([
    [true, 0],
    [false, 4],
  ])('with refreshDone %s ends in %i past the size limit', async (done, code) => {
    const search = (request, operation, sink) => {
      sink.other(syncInfo(done), 0, syncInfo(done).length);
      return source(5).search(request, operation, sink);
    };
    const server = await serveScript({ search }, { global: 'sizelimit 2' });
    const client = await server.client();
    expect(await client.code(everything(server.suffix))).toBe(code);
  });

  test.each([
    [true, '0 0'],
    [false, '2 9'],
  ])('critical %s, passes on the limits %s', async (critical, limits) => {
    const search = async ({ sizeLimit, timeLimit }) => ({ code: 0, message: `${sizeLimit} ${timeLimit}` });
    const server = await serveScript(
      { search, capabilities: { controls: 'any' } },
      { global: 'sizelimit 2\ntimelimit 9' },
    );
    const controls = [{ oid: ControlOid.notification, critical, value: undefined }];
    expect((await (await server.client()).ask(everything(server.suffix, { controls }))).message).toBe(limits);
  });
});

test('the filter of an assertion is bounded', async () => {
  const server = await serveScript({});
  const client = await server.client();
  for (const [terms, code] of [
    [100, 0],
    [101, 11],
  ]) {
    const value = encodeAssertion({ kind: 'and', filters: Array(terms).fill(EVERYTHING) });
    const controls = [{ oid: ControlOid.assertion, critical: true, value }];
    expect(await client.code(everything(server.suffix, { controls }))).toBe(code);
  }
});

test('setting the clock forward ends neither a search nor an idle connection', async () => {
  const hung = hanging();
  const server = await serveScript(hung, { global: 'idletimeout 600' });
  const [idle, busy] = [await server.client(), await server.client()];
  const [patient, hasty] = busy.send(everything(server.suffix), everything(server.suffix, { timeLimit: 1 }));
  await busy.ask(whoAmI);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 7_200_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect((await busy.result(hasty)).code).toBe(3);
  hung.release();
  expect([(await busy.result(patient)).code, await idle.code(whoAmI)]).toEqual([0, 0]);
});
