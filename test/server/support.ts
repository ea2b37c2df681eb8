import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { vi } from 'vitest';
import type { Database } from '../../src/api/database.ts';
import { catalog } from '../../src/catalog.ts';
import { BerReader } from '../../src/ldap/ber-reader.ts';
import { BerWriter } from '../../src/ldap/ber-writer.ts';
import { textAttribute } from '../../src/ldap/entry.ts';
import { Framer } from '../../src/ldap/net/framer.ts';
import { ExtendedOid } from '../../src/ldap/oids.ts';
import { writeRequest } from '../../src/ldap/request-codec.ts';
import { bindRequest, extendedRequest, OperationTag, searchRequest } from '../../src/ldap/request.ts';
import { decodeEntry, readResult } from '../../src/ldap/response-codec.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { ready, sendEntry } from '../../src/ldap/sink.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { REFUSING } from '../../src/server/helpers/answers.ts';
import { serve } from '../support/metadir.ts';
import { atEnd } from '../support/system.ts';

/** The database that each suffix of a `database passwd` stands for in these tests. */
const scripts = new Map<string, Partial<Database>>();

vi.spyOn(
  catalog.databases.find(({ type }) => type === 'passwd'),
  'compile',
).mockImplementation((_, { suffixes }) => ({
  ...REFUSING,
  bind: async ({ credentials }) => (String(credentials) === 'right' ? SUCCESS : { code: 49 }),
  search: async () => SUCCESS,
  ...scripts.get(suffixes[0].text),
}));

/** Serves `script` under a suffix of its own, where any name binds with the password `right`. */
export async function serveScript(
  script: Partial<Database>,
  { global = '', database = '', urls = [] as string[] } = {},
) {
  const suffix = `o=script${scripts.size}`;
  scripts.set(suffix, script);
  const body = `${global}\ndatabase passwd\nsuffix ${suffix}\n${database.replaceAll('~', suffix)}`;
  const server = await serve(body, urls);
  return { ...server, suffix, client: () => Client.to(server.url) };
}

function numbered(n: number, bytes = 0) {
  return { dn: `cn=${n}`, attributes: [textAttribute('description', 'x'.repeat(bytes))] };
}

/** A search that obeys its sink, or with `heedless` sends everything at once. It says how far it has come. */
export function source(count: number, { bytes = 0, heedless = false } = {}) {
  const state = { sent: 0, ended: 0, waits: 0, search: undefined as Database['search'] };
  state.search = async (_, operation, sink) => {
    for (let n = 0; n < count && !operation.stopped; n++, state.sent++) {
      sendEntry(sink, numbered(n, bytes));
      if (heedless || !sink.lagging) continue;
      state.waits++;
      await ready(sink);
    }
    state.ended++;
    return SUCCESS;
  };
  return state;
}

/** A search that ends when it is stopped or released. */
export function hanging() {
  const operations = [];
  const releases = [];
  const search: Database['search'] = (_, operation) =>
    new Promise((resolve) => {
      operations.push(operation);
      releases.push(() => resolve(SUCCESS));
      operation.onStop(() => resolve(SUCCESS));
    });
  return { operations, search, release: () => releases.splice(0).forEach((release) => release()) };
}

export const whoAmI = extendedRequest(ExtendedOid.whoAmI);
export const bindAs = (dn: string, password = 'right') => bindRequest(dn, Buffer.from(password));
export const everything = (dn: string, more = {}) => searchRequest(dn, 'sub', more);

/** A client that does exactly as told, however unwise. */
export class Client {
  socket: Socket;
  closed = false;
  readonly results = new Map();
  readonly entries = new Map<number, string[]>();
  readonly #events = new EventEmitter();
  #lastId = 0;

  static async to(url: string) {
    const { scheme, host, port } = parseUrl(url);
    const client = new Client();
    client.#use(scheme === 'ldapi' ? connect(host) : connect(port, host));
    await once(client.socket, 'connect');
    return client;
  }

  #use(socket: Socket) {
    const framer = new Framer({
      maxMessageSize: Infinity,
      message: (bytes, start, end) => {
        const reader = new BerReader(bytes, start, end);
        const id = reader.integer();
        if (!this.entries.has(id)) this.entries.set(id, []);
        if (reader.peek() === OperationTag.searchEntry)
          this.entries.get(id).push(decodeEntry(bytes, reader.at, end).dn);
        else if (reader.peek() !== OperationTag.intermediate) this.results.set(id, readResult(reader));
        this.#events.emit('change');
      },
    });
    this.socket = socket.on('data', (bytes) => framer.push(bytes, bytes.length)).on('error', () => {});
    socket.on('close', () => this.#events.emit('change', (this.closed = true)));
    atEnd(() => socket.destroy());
  }

  async handshake(options = {}) {
    this.#use(connectTls({ socket: this.socket, rejectUnauthorized: false, ...options }));
    await once(this.socket, 'secureConnect');
    return this;
  }

  /** Sends them in one write, and returns their message IDs. */
  send(...requests) {
    const writer = new BerWriter();
    const ids = requests.map((request) => (writeRequest(writer, ++this.#lastId, request), this.#lastId));
    this.socket.write(writer.view());
    return ids;
  }

  /** Rejects if the connection ends first. */
  async result(id: number) {
    while (!this.results.has(id)) {
      if (this.closed) throw new Error('the connection was closed');
      await once(this.#events, 'change');
    }
    return { ...this.results.get(id), dns: this.entries.get(id) };
  }

  ask(request) {
    return this.result(this.send(request)[0]);
  }

  async code(request): Promise<number> {
    return (await this.ask(request)).code;
  }

  async identity() {
    return String((await this.ask(whoAmI)).value ?? '');
  }

  async ended() {
    while (!this.closed) await once(this.#events, 'change');
  }
}

/** Waits for something that announces itself to nobody. */
export function eventually(check: () => unknown) {
  return vi.waitFor(check, { timeout: 30_000, interval: 10 });
}

export function transacting(update: Database['update']): Partial<Database> {
  return { capabilities: { controls: 'any', transactions: true }, update };
}
