// Reaches a running server with the flags and TLS variables of ldap-utils.
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { Command } from 'commander';
import type { Entry } from '../../ldap/entry.ts';
import { bindRequest, type BindRequest, type Request, type SearchRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError, type Result } from '../../ldap/result.ts';
import { EntryCollector, type SearchSink } from '../../ldap/sink.ts';
import { type Address, parseUrl } from '../../ldap/url.ts';
import { type LinkLease, OpenError, plainReason, UpstreamClient } from '../../upstream/client.ts';
import { StartTlsError } from '../../upstream/link.ts';
import { plainRoute, type Route } from '../../upstream/route.ts';

const CONNECT_TIMEOUT = 10_000;
const ANSWER_TIMEOUT = 120_000;

export interface RemoteOptions {
  readonly H?: string;
  readonly D?: string;
  readonly w?: string;
  readonly y?: string;
  readonly Y?: string;
  readonly Z?: boolean;
}

export function withRemoteOptions(command: Command): Command {
  return command
    .option('-H <url>', 'the server (default: $LDAPURI, or else ldapi:///)')
    .option('-D <dn>', 'bind with this name; without it, ldapi:// uses EXTERNAL')
    .option('-w <password>', 'its password')
    .option('-y <file>', 'a file that holds its password')
    .option('-Y <mechanism>', 'EXTERNAL: bind as the Unix user, or with $LDAPTLS_CERT and $LDAPTLS_KEY')
    .option('-Z', 'insist on StartTLS; $LDAPTLS_CACERT names the certificates to trust')
    .option('-x', 'accepted for ldap-utils, no effect')
    .option('-Q', 'accepted for ldap-utils, no effect');
}

function tlsFromEnvironment(): ConnectionOptions {
  const file = (name: string): Buffer | undefined => (process.env[name] ? readFileSync(process.env[name]) : undefined);
  const rejectUnauthorized = !/^(never|allow)$/i.test(process.env.LDAPTLS_REQCERT ?? '');
  return { ca: file('LDAPTLS_CACERT'), cert: file('LDAPTLS_CERT'), key: file('LDAPTLS_KEY'), rejectUnauthorized };
}

export function usageError(message: string): LdapError {
  return new LdapError(Code.other, message);
}

function bindFor({ D: name, w, y, Y: mechanism }: RemoteOptions, { scheme }: Address): BindRequest | undefined {
  if (mechanism !== undefined && mechanism.toUpperCase() !== 'EXTERNAL')
    throw usageError('-Y takes only EXTERNAL; use -D for a password');
  if (name === undefined && (w ?? y) !== undefined) throw usageError('a password needs a name; give it with -D');
  if (mechanism !== undefined || (name === undefined && scheme === 'ldapi'))
    return bindRequest('', Buffer.alloc(0), 'EXTERNAL');
  if (name === undefined) return undefined;
  const password =
    y === undefined ? Buffer.from(w ?? '') : Buffer.from(readFileSync(y, 'latin1').replace(/\r?\n$/, ''), 'latin1');
  if (password.length === 0) throw usageError('-D needs a password; give it with -w or -y');
  return bindRequest(name, password);
}

function refused(result: Result, doing: string): LdapError {
  return new LdapError(result.code, `${doing}: ${describeResult(result)}`);
}

/** Returns a successful result, and throws any other. */
export function succeeded(result: Result, doing: string): Result {
  if (result.code === Code.success) return result;
  throw refused(result, doing);
}

export function routeFor(options: RemoteOptions): Route {
  const address = parseUrl(options.H ?? process.env.LDAPURI ?? 'ldapi:///');
  return plainRoute(address, {
    bind: bindFor(options, address),
    startTls: options.Z && address.scheme !== 'ldaps' ? 'require' : 'never',
    tls: options.Z || address.scheme === 'ldaps' ? tlsFromEnvironment() : undefined,
    connectTimeout: CONNECT_TIMEOUT,
    bindTimeout: ANSWER_TIMEOUT,
  });
}

/** A connection on which every wait ends, and every failure is an LdapError that names the server. */
export class Remote {
  readonly #url: string;
  readonly #lease: LinkLease;

  private constructor(route: Route, patience: number) {
    this.#url = route.url;
    this.#lease = new UpstreamClient(route, { total: ANSWER_TIMEOUT + patience }).lease();
  }

  /** Connects, binds, runs `use` and hangs up. An answer may take `patience` milliseconds longer than usual. */
  static async with<T>(options: RemoteOptions, use: (remote: Remote) => Promise<T>, patience = 0): Promise<T> {
    const remote = new Remote(routeFor(options), patience);
    try {
      await remote.#lease.opened().catch((error: Error) => remote.#fail(error));
      return await use(remote);
    } finally {
      remote.#lease.release();
    }
  }

  perform(request: Request, sink?: SearchSink): Promise<Result> {
    return this.#lease.send(request, sink).catch((error: Error) => this.#fail(error));
  }

  /** Throws unless the search succeeds, or ends at the size limit that it set itself. */
  async search(request: SearchRequest): Promise<Entry[]> {
    const collector = new EntryCollector();
    const result = await this.perform(request, collector);
    const ownLimit = result.code === Code.sizeLimitExceeded && collector.entries.length === request.sizeLimit;
    const hint = result.code === Code.noSuchObject ? ' (does this identity have access?)' : '';
    if (!ownLimit) succeeded(result, `search of ${request.dn}${hint}`);
    return collector.entries;
  }

  #fail(error: Error): never {
    if (error.cause instanceof StartTlsError) throw refused(error.cause.result, 'StartTLS');
    if (error instanceof OpenError && error.failure.refusal) throw refused(error.failure.refusal, 'bind');
    throw new LdapError(Code.unavailable, `${this.#url}: ${plainReason(error)}`);
  }
}
