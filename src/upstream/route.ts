import type { ConnectionOptions } from 'node:tls';
import type { BindRequest } from '../ldap/request.ts';
import { type Address, formatAddress } from '../ldap/url.ts';
import type { LockoutGuard } from './lockout-guard.ts';

/** How connections are made and kept. These may change under a pool without emptying it. Times are milliseconds. */
export interface LinkSettings {
  readonly connectTimeout: number;
  readonly bindTimeout: number;
  readonly keepalive: Keepalive;
  readonly userTimeout: number;
  /** Infinity where none is set, as is `lifetime`. */
  readonly idleTimeout: number;
  readonly lifetime: number;
  /** In place of `lifetime`, where old connections are replaced one at a time. */
  readonly pacedRenewal: Renewal | undefined;
  /** How many idle connections a pool keeps for good, and how many it spreads its load over. */
  readonly poolSize: number;
  /** Past this many connections a pool only shares; past `maxPending` on each of them, it is busy. */
  readonly maxLinks: number;
  readonly maxPending: number;
  /** How many requests this process may keep paused on the host, in all of its pools together. */
  readonly maxPaused: number;
}

/** All that it takes to open one kind of connection to one server. */
export interface Route {
  readonly address: Address;
  readonly url: string;
  /** The URL and the TLS settings. A client's bound connection survives a change that leaves this listed. */
  readonly endpoint: string;
  readonly startTls: 'never' | 'try' | 'require';
  /** Undefined on a route without TLS. */
  readonly tls: ConnectionOptions | undefined;
  /** Sent before any other request. */
  readonly bind: BindRequest | undefined;
  /** Set where `bind` has a service account's password. */
  readonly guard: LockoutGuard | undefined;
  readonly settings: LinkSettings;
}

/** In milliseconds: the age from which connections are replaced, and the time between two replacements. */
export interface Renewal {
  readonly age: number;
  readonly interval: number;
}

/** 0 leaves a value to the default. */
export interface Keepalive {
  readonly idle: number;
  readonly probes: number;
  readonly interval: number;
}

const DEFAULT_SETTINGS: Omit<LinkSettings, 'connectTimeout' | 'bindTimeout'> = {
  keepalive: { idle: 0, probes: 0, interval: 0 },
  userTimeout: 0,
  idleTimeout: Infinity,
  lifetime: Infinity,
  pacedRenewal: undefined,
  poolSize: 1,
  maxLinks: Infinity,
  maxPending: Infinity,
  maxPaused: 1,
};

type RouteOptions = Partial<Pick<Route, 'startTls' | 'tls' | 'bind' | 'guard'>> &
  Pick<LinkSettings, 'connectTimeout' | 'bindTimeout'>;

/** A route for a caller that has no `tls_*` options and nothing to tune. Its pool keeps one connection. */
export function plainRoute(address: Address, options: RouteOptions): Route {
  const { startTls = 'never', tls, bind, guard, connectTimeout, bindTimeout } = options;
  const url = formatAddress(address);
  const settings = { ...DEFAULT_SETTINGS, connectTimeout, bindTimeout };
  return { address, url, endpoint: url, startTls, tls, bind, guard, settings };
}
