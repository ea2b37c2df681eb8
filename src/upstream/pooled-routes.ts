import { createHash } from 'node:crypto';
import type { Build } from '../config/compile/build.ts';
import type { Place } from '../config/error.ts';
import type { Section } from '../config/settings/section.ts';
import type { BindRequest } from '../ldap/request.ts';
import { type Address, formatAddress } from '../ldap/url.ts';
import { LockoutGuard } from './lockout-guard.ts';
import { Pool } from './pool.ts';
import type { LinkSettings, Route } from './route.ts';
import type { TlsChoices, TlsMode } from './tls-choices.ts';
import { type ClientTls, clientTls } from './tls.ts';

/** How to reach one URI as one identity. */
export interface PooledRoute {
  readonly route: Route;
  readonly pool: Pool;
  /** That of the pool: it changes with the URI, the account, the TLS settings and their files. */
  readonly key: string;
}

/** A route for each URI. The two lists differ only under `tls propagate`. */
export interface Routes {
  readonly clearClients: readonly PooledRoute[];
  readonly tlsClients: readonly PooledRoute[];
}

/** What one identity's routes to all of a server's URIs share. */
export interface RouteProfile {
  /** Keeps the pools for clients' binds apart from the anonymous ones. */
  readonly purpose: 'binding' | 'shared';
  readonly mode: TlsMode;
  readonly choices: TlsChoices;
  readonly bind: BindRequest | undefined;
  readonly settings: LinkSettings;
  /** What to blame for a fault in the TLS files. */
  readonly place: Place;
}

function startTlsFor(mode: TlsMode, address: Address, clientHasTls: boolean): Route['startTls'] {
  if (address.scheme === 'ldaps' || mode === 'none' || (mode.endsWith('propagate') && !clientHasTls)) return 'never';
  if (mode === 'ldaps') return address.scheme === 'ldapi' ? 'never' : 'require';
  return mode.startsWith('try-') ? 'try' : 'require';
}

/** Tells apart any two routes whose connections may not stand in for each other, and shows no password. */
export function fingerprint({ endpoint, bind }: Pick<Route, 'endpoint' | 'bind'>, ...more: unknown[]): string {
  const identity = bind && [bind.version, bind.mechanism, bind.dn, bind.credentials.toString('hex')];
  return createHash('sha256')
    .update(JSON.stringify([endpoint, identity, more]))
    .digest('hex');
}

/** All who send this password to this URI share one; another password gets its own, and is tried at once. */
function guardFor(url: string, bind: BindRequest | undefined, build: Build): LockoutGuard | undefined {
  if (!bind || bind.mechanism === 'EXTERNAL' || bind.credentials.length === 0) return undefined;
  return build.resource(LockoutGuard, fingerprint({ endpoint: url, bind }), () => new LockoutGuard());
}

function pooledRoute(
  address: Address,
  startTls: Route['startTls'],
  { purpose, choices, bind, settings }: RouteProfile,
  tls: ClientTls | undefined,
  build: Build,
): PooledRoute {
  const url = formatAddress(address);
  const secured = startTls !== 'never' || address.scheme === 'ldaps';
  const endpoint = secured ? `${url} ${startTls} ${JSON.stringify(choices)}` : url;
  const guard = guardFor(url, bind, build);
  const route = { address, url, endpoint, startTls, tls: tls?.options, bind, guard, settings };
  // A renewed certificate or authority gets new pools; it costs no client its bound connection.
  const key = fingerprint(route, purpose, secured && tls?.digest, settings.maxLinks, settings.maxPending);
  return { route, key, pool: build.resource(Pool, key, () => new Pool()) };
}

/** The pools outlive generations, and are shared with all whose routes are alike. */
export function pooledRoutes(
  addresses: readonly Address[],
  profile: RouteProfile,
  context: { global: Section; build: Build },
): Routes {
  const { mode, choices, place } = profile;
  const usesTls = mode !== 'none' || addresses.some(({ scheme }) => scheme === 'ldaps');
  const tls = usesTls ? clientTls(choices, place, context) : undefined;
  const list = (clientHasTls: boolean): PooledRoute[] =>
    addresses.map((address) =>
      pooledRoute(address, startTlsFor(mode, address, clientHasTls), profile, tls, context.build),
    );
  const clearClients = list(false);
  return { clearClients, tlsClients: mode.endsWith('propagate') ? list(true) : clearClients };
}
