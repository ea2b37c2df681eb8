import type { ConnectionOptions } from 'node:tls';
import type { Resource } from '../config/compile/build.ts';
import type { Entry } from '../ldap/entry.ts';
import { LdapClient } from '../ldap/net/client.ts';
import { bindRequest, type SearchRequest } from '../ldap/request.ts';
import { Code, describeResult, type Result } from '../ldap/result.ts';
import { EntryCollector } from '../ldap/sink.ts';
import type { SearchMap } from '../rewrite/engine/value-maps.ts';
import { LockoutGuard } from '../upstream/lockout-guard.ts';

/** For connecting and binding, and again for each search. */
const TIMEOUT = 5000;

/** Ends the connection, and with it the work, if that takes too long. */
async function withinTimeout<T>(connection: LdapClient, work: Promise<T>): Promise<T> {
  const timer = setTimeout(() => connection.destroy(new Error(`no answer in ${TIMEOUT / 1000} s`)), TIMEOUT);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}

function expect(result: Result, ...codes: readonly number[]): void {
  if (!codes.includes(result.code)) throw new Error(describeResult(result));
}

/** The connection of an `ldap` map. Unless `bindwhen` is `everytime`, all searches share one. */
export class MapClient implements Resource {
  readonly #map: SearchMap;
  readonly #password: Buffer;
  readonly #tls: ConnectionOptions;
  readonly #open = new Set<LdapClient>();
  readonly #guard = new LockoutGuard();
  #shared: Promise<LdapClient> | undefined;

  constructor(map: SearchMap, password: Buffer, tls: ConnectionOptions) {
    this.#password = password;
    this.#map = map;
    this.#tls = tls;
  }

  /** Opens the shared connection, if it is not open. */
  connection(): Promise<LdapClient> {
    return (this.#shared ??= this.#connect(() => (this.#shared = undefined)));
  }

  async search(request: SearchRequest): Promise<Entry[]> {
    if (this.#map.bindWhen === 'everytime') {
      const connection = await this.#connect();
      return this.#ask(connection, request).finally(() => connection.close());
    }
    const reused = this.#shared !== undefined;
    const connection = await this.connection();
    return this.#ask(connection, request).catch(async (error: unknown) => {
      // The server may have closed it while it was idle.
      if (reused && connection.closed) return this.#ask(await this.connection(), request);
      throw error;
    });
  }

  close(): void {
    for (const connection of this.#open) connection.close();
  }

  async #connect(closed?: () => void): Promise<LdapClient> {
    const connection = new LdapClient(this.#map.url);
    this.#open.add(connection);
    connection.onClose = () => {
      this.#open.delete(connection);
      closed?.();
    };
    try {
      await withinTimeout(connection, this.#logIn(connection));
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async #logIn(connection: LdapClient): Promise<void> {
    const { bindDn, version } = this.#map;
    await connection.established(this.#tls);
    if (bindDn === undefined && version === 3) return;
    const request = { ...bindRequest(bindDn ?? '', this.#password), version };
    expect(await this.#guard.bind(() => connection.perform(request)), Code.success);
  }

  async #ask(connection: LdapClient, request: SearchRequest): Promise<Entry[]> {
    const found = new EntryCollector();
    const result = await withinTimeout(connection, connection.perform(request, found));
    if (result.code === Code.sizeLimitExceeded) return [];
    expect(result, Code.success, Code.noSuchObject);
    return found.entries;
  }
}
