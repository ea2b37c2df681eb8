// What clients may make the server hold. Amounts are the estimates of `weighRequest`, in bytes.
import { createRequire } from 'node:module';
import type * as V8 from 'node:v8';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Quota } from '../settings/options.ts';

/** Each connection may hold this much however full the server is, so that nobody can keep others from logging in. */
export const ALLOWANCE = 64 * 1024;

export function inMib(bytes: number): string {
  return `${Math.ceil(bytes / 2 ** 20)} MiB`;
}

/** The sum over all connections of one process. */
export class ServerMemory {
  held = 0;
  #limit: number | undefined;

  /** The module that knows is slow to load, and most starts never ask. */
  get limit(): number {
    return (this.#limit ??=
      (createRequire(import.meta.url)('node:v8') as typeof V8).getHeapStatistics().heap_size_limit / 4);
  }
}

interface Client {
  readonly quota: Quota;
  readonly boundAs: Dn;
}

function serverIsFull(): LdapError {
  return new LdapError(Code.busy, 'the server has no memory to spare for so large a request; try again later');
}

/** One connection's share. Running requests and kept ones have a quota each, so that what is kept can always be ended. */
export class MemoryAccount {
  readonly #server: ServerMemory;
  readonly #client: Client;
  #running = 0;
  /** By a transaction, and by paged searches between their pages. */
  #kept = 0;

  constructor(server: ServerMemory, client: Client) {
    this.#server = server;
    this.#client = client;
  }

  /** Whether a request has to wait for others of its connection to end. */
  mustWait(weight: number): boolean {
    return this.#running > 0 && weight <= this.#client.quota.memory && !this.#fits(this.#running, weight);
  }

  /** Charges a request until `finish`, or throws. Only for one that need not wait. */
  start(weight: number): void {
    if (weight > this.#client.quota.memory)
      throw this.#overQuota(`the request would take ${inMib(weight)} once decoded`);
    if (!this.#fits(0, weight)) throw serverIsFull();
    this.#running += weight;
    this.#server.held += weight;
  }

  finish(weight: number): void {
    this.#running -= weight;
    this.#server.held -= weight;
  }

  hasQuotaToKeep(weight: number): boolean {
    return this.#kept + weight <= this.#client.quota.memory;
  }

  /** Charges what outlives its request until `release`, or throws. */
  keep(weight: number): void {
    const sum = this.#kept + weight;
    if (!this.hasQuotaToKeep(weight))
      throw this.#overQuota(`the open transaction and paged searches would take ${inMib(sum)}`);
    if (!this.#fits(this.#kept, weight)) throw serverIsFull();
    this.#kept = sum;
    this.#server.held += weight;
  }

  release(weight: number): void {
    this.#kept -= weight;
    this.#server.held -= weight;
  }

  /** Anonymous clients leave half of the server's memory to those who have bound. */
  #fits(own: number, weight: number): boolean {
    if (own + weight <= ALLOWANCE) return true;
    const { held, limit } = this.#server;
    const { quota, boundAs } = this.#client;
    return own + weight <= quota.memory && held + weight <= (boundAs === EMPTY_DN ? limit / 2 : limit);
  }

  #overQuota(cause: string): LdapError {
    const { quota, boundAs } = this.#client;
    const setting = boundAs === EMPTY_DN ? 'sockbuf_max_incoming' : 'sockbuf_max_incoming_auth';
    const advice = `send fewer values or filter terms at once, or raise ${setting}`;
    return new LdapError(Code.adminLimitExceeded, `${cause}, and the limit is ${inMib(quota.memory)}; ${advice}`);
  }
}
