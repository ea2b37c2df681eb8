// What the server offers to modules, used by ones that exist only here.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BerReader } from '../../src/ldap/ber-reader.ts';
import { readControls } from '../../src/ldap/control.ts';
import { textAttribute } from '../../src/ldap/entry.ts';
import { bindRequest, extendedRequest, OperationTag, searchRequest } from '../../src/ldap/request.ts';
import { LdapError, SUCCESS } from '../../src/ldap/result.ts';
import { sendEntry, sendIntermediate, sendReference } from '../../src/ldap/sink.ts';
import { modules } from '../../src/modules.ts';
import { decorate } from '../../src/server/helpers/decorate.ts';
import { mapEntries } from '../../src/server/helpers/map-entries.ts';
import { serveLocal } from '../databases/local/support.ts';
import { plainClient, replace } from '../databases/proxy/fixtures.ts';
import { eventually, everything, serveScript, source } from './support.ts';

function install(module) {
  modules.push(module);
  onTestFinished(() => void modules.splice(modules.indexOf(module), 1));
}

describe('a module', () => {
  test('adds a control and an extended operation, which the root DSE then lists', async () => {
    install({
      controls: [{ oid: '1.2.3', name: 'sample', requests: ['search'], value: 'absent', announced: true }],
      extendedOperations: [
        { oid: '1.2.4', describe: () => 'ECHO', announced: true, perform: ({ value }) => ({ code: 0, value }) },
      ],
    });
    const server = await serveScript({}, { global: 'require authc' });
    const client = await plainClient(server.url);
    const echo = extendedRequest('1.2.4', Buffer.from('hello'));
    expect((await client.connection.perform(echo)).code).toBe(53);
    await client.bind(server.suffix, 'right');
    expect(String((await client.connection.perform(echo)).value)).toBe('hello');
    const { values } = await client.search('', undefined, ['+'], { scope: 'base' });
    expect([values('supportedControl').at(-1), values('supportedExtension').at(-1)]).toEqual(['1.2.3', '1.2.4']);
    const controls = [{ oid: '1.2.3', critical: false, value: Buffer.from('x') }];
    expect(await client.search(server.suffix, undefined, [], { controls })).toMatchObject({
      code: 2,
      message: 'sample control value not absent',
    });
  });

  test('adds a SASL mechanism of several steps, which has no rights until its end and which any other bind ends', async () => {
    const start = () => {
      let steps = 0;
      const proof = { authcId: 'cn=config', authzId: '' };
      return {
        step: () =>
          ++steps < 3
            ? { kind: 'challenge', challenge: Buffer.from([steps]) }
            : { kind: 'proven', proof, result: SUCCESS },
      };
    };
    install({ saslMechanisms: [{ name: 'THREE', fails: [], suits: () => true, start }] });
    const client = await (await serveScript({})).client();
    const step = async () => {
      const { code, value } = await client.ask(bindRequest('', Buffer.alloc(0), 'THREE'));
      return [code, value?.[0], await client.identity()];
    };
    expect(await step()).toEqual([14, 1, '']);
    await client.ask(bindRequest('', Buffer.alloc(0)));
    expect([await step(), await step(), await step()]).toEqual([
      [14, 1, ''],
      [14, 2, ''],
      [0, undefined, 'dn:cn=config'],
    ]);
  });

  test('writes as the server and as the client', async () => {
    const codes = [];
    const changes = [{ operation: 'add', ...textAttribute('description', 'seen') }];
    const around = (mount) => ({
      ...mount,
      database: decorate(mount.database, {
        async compare({ dn }, operation) {
          for (const internal of [operation.internal(operation), operation.internal()]) {
            codes.push((await internal.update([{ kind: 'modify', dn, changes, controls: [] }])).code);
          }
          return { code: 6 };
        },
      }),
    });
    install({ around });
    const server = await serveLocal('mdb');
    await (await server.connect()).compare('dc=x', 'dc', 'x');
    expect([codes, await server.root.values('dc=x', 'description')]).toEqual([[50, 0], ['seen']]);
  });
});

describe('a task', () => {
  test('goes on through a change, with the live configuration each time, and is stopped with its database', async () => {
    const runs = [];
    let release;
    const run = (operation) => {
      runs.push(operation);
      return new Promise((resolve) => operation.onStop((release = resolve)));
    };
    install({
      beneath: (bare, context) => (context.suffixes[0]?.text.startsWith('o=') && context.task('sample', 0, run), bare),
    });
    const server = await serveScript({});
    const database = 'olcDatabase={1}passwd,cn=config';
    await eventually(() => expect(runs).toHaveLength(1));
    await server.ldapmodify(replace(database, 'olcReadOnly', 'TRUE'));
    expect([runs.length, runs[0].stopped, runs[0].privileged]).toEqual([1, undefined, true]);
    release();
    await eventually(() => expect(runs).toHaveLength(2));
    expect(runs.map(({ directory }) => directory.visible.at(-1).readOnly)).toEqual([false, true]);
    await server.ldapmodify(`dn: ${database}\nchangetype: delete`);
    expect([runs.length, runs[1].stopped]).toEqual([2, 'abandoned']);
  });
});

describe('mapEntries', () => {
  const serveMapped = (search, map, database = '') =>
    serveScript(
      {
        search: (request, operation, sink) =>
          mapEntries((inner) => search(request, operation, inner), operation, sink, map),
      },
      { global: 'sizelimit unlimited', database },
    );

  test.each([false, true])(
    'changes, drops and adds entries in order and in batches; heedless: %s',
    async (heedless) => {
      const sizes = [];
      const server = await serveMapped(source(120, { heedless }).search, async (batch) => {
        sizes.push(batch.length);
        const even = batch.filter(({ dn }) => Number(dn.slice(3)) % 2 === 0);
        return even.flatMap((entry) => [entry, { ...entry, dn: `${entry.dn}+ou=twin` }]);
      });
      const { code, dns } = await (await server.client()).ask(everything(server.suffix));
      const expected = Array.from({ length: 60 }, (_, n) => [`cn=${2 * n}`, `cn=${2 * n}+ou=twin`]).flat();
      expect([code, dns, sizes]).toEqual([0, expected, [50, 50, 20]]);
    },
  );

  test('holds its source back while it waits, and lets it end when the client leaves', async () => {
    const entries = source(10_000);
    let release;
    const server = await serveMapped(entries.search, () => new Promise((resolve) => (release = resolve)));
    const client = await server.client();
    client.send(everything(server.suffix));
    await eventually(() => expect(entries.waits).toBe(2));
    expect(entries.sent).toBeLessThanOrEqual(100);
    client.socket.destroy();
    await eventually(() => expect(entries.ended).toBe(1));
    release([]);
  });

  test('ends a search that would never end when its mapper fails', async () => {
    const stopped = vi.fn();
    const endless = (_, operation, sink) =>
      new Promise((resolve) => {
        sendEntry(sink, { dn: 'cn=x', attributes: [] });
        operation.onStop(() => resolve(stopped()));
      });
    const server = await serveMapped(endless, () => Promise.reject(new LdapError(52, 'no partner')));
    expect(await (await server.client()).ask(everything(server.suffix))).toMatchObject({ code: 52, dns: [] });
    expect(stopped).toHaveBeenCalled();
  });

  test("keeps entries' controls, references and intermediate responses, under access rules too", async () => {
    const control = { oid: '1.2.5', critical: false, value: Buffer.from('x') };
    const search = async ({ dn }, _, sink) => {
      sendEntry(sink, { dn: dn.text, attributes: [textAttribute('sn', 'hidden')] }, [control]);
      sendIntermediate(sink, '1.2.6', Buffer.from('y'));
      sendReference(sink, ['ldap://elsewhere']);
      sendEntry(sink, { dn: dn.text, attributes: [] });
      return SUCCESS;
    };
    const server = await serveMapped(search, (batch) => batch, 'access to attrs=sn by * none\naccess to * by * read');
    const seen = [];
    const take = (bytes, start, end) => {
      const reader = new BerReader(bytes, start, end);
      reader.skip();
      seen.push([bytes[start], readControls(reader).map(({ oid }) => oid)]);
    };
    await (
      await plainClient(server.url)
    ).connection.perform(searchRequest(server.suffix, 'sub'), { entry: take, other: take });
    const { searchEntry, intermediate, searchReference } = OperationTag;
    expect(seen).toEqual([
      [searchEntry, ['1.2.5']],
      [intermediate, []],
      [searchReference, []],
      [searchEntry, []],
    ]);
  });
});
