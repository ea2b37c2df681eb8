import type { Request } from '../../../ldap/request.ts';
import type { LinkSettings, Renewal } from '../../../upstream/route.ts';
import * as settings from '../settings/connection.ts';
import { rebindAsUser, sessionTracking } from '../settings/identity.ts';
import type { Delivery } from '../target.ts';
import type { TargetSection } from './inheritance.ts';
import type { ProxyType } from './tables.ts';

// Few people set timeouts, and every wait must end. In seconds.
const DEFAULT_CONNECT = 5;
const DEFAULT_BIND = 30;
const DEFAULT_OTHER = 120;
const ASYNCMETA_DEFAULT = 2;

/** slapd closes an anonymous connection on which more than 100 requests wait. */
const MAX_PENDING = 64;
/** slapd spends one of its 16 threads on each answer that is not being read. With all held, it would answer nobody. */
const MAX_PAUSED = 4;
const MAX_REPEATS = 10;

/** The milliseconds that nretries and bind-timeout allow a bind in slapd-meta; 0 while both are at their defaults. */
function pollingTime(section: TargetSection): number {
  const [polls, microseconds] = [section.get(settings.retries), section.get(settings.bindTimeout)];
  const untouched = polls === Number(settings.retries.default) && microseconds === Number(settings.bindTimeout.default);
  if (untouched) return 0;
  return polls === Infinity ? Infinity : 100 + (polls * microseconds) / 1000;
}

function timeouts(section: TargetSection, { type }: ProxyType): Record<Request['kind'], number> {
  const written = Object.assign({}, ...section.both(settings.timeout)) as Record<string, number | undefined>;
  const of = (operation: string, otherwise = DEFAULT_OTHER): number =>
    1000 *
    (written[operation] || (type === 'asyncmeta' && written[operation] === undefined ? ASYNCMETA_DEFAULT : otherwise));
  const polling = type === 'meta' ? pollingTime(section) : 0;
  return {
    bind:
      polling > 0 && polling < Infinity
        ? Math.max(polling, of('bind', 0))
        : of('bind', polling ? DEFAULT_OTHER : DEFAULT_BIND),
    search: of('search'),
    compare: of('compare'),
    add: of('add'),
    modify: of('modify'),
    delete: of('delete'),
    rename: of('modrdn'),
    extended: of('modify'),
  };
}

export function compileDelivery(section: TargetSection, backend: ProxyType): Delivery {
  return {
    timeouts: timeouts(section, backend),
    repeats: backend.type === 'asyncmeta' ? Math.min(section.get(settings.asyncRetries), MAX_REPEATS) : 1,
    maxTimeouts: section.get(settings.maxTimeouts),
    quarantine: section.get(settings.quarantine),
    balance: section.get(settings.balance),
    cancel: section.get(settings.cancel),
    version: section.get(settings.protocolVersion),
    trackSessions: section.get(sessionTracking),
    neverShare: section.get(settings.temporaryConnections),
    rebindAsUser: section.get(rebindAsUser),
    reuseBoundLinks: !section.get(settings.singleConnection),
  };
}

function connectTimeout(section: TargetSection, { type }: ProxyType): number {
  if (type === 'asyncmeta') return section.get(settings.asyncNetworkTimeout)?.milliseconds ?? 0;
  return 1000 * (section.get(settings.networkTimeout) ?? 0);
}

function renewal(section: TargetSection, { type }: ProxyType): Renewal | undefined {
  if (type === 'asyncmeta') return section.get(settings.asyncLifetime);
  const seconds = section.get(settings.connectionLifetime);
  return seconds ? { age: 1000 * seconds, interval: 0 } : undefined;
}

export function compileLinkSettings(
  section: TargetSection,
  backend: ProxyType,
  delivery: Delivery,
  workers: number,
): LinkSettings {
  const bounded = backend.type === 'asyncmeta';
  const renewing = renewal(section, backend);
  return {
    connectTimeout: connectTimeout(section, backend) || 1000 * DEFAULT_CONNECT,
    bindTimeout: delivery.timeouts.bind,
    keepalive: section.get(settings.keepalive),
    userTimeout: section.get(settings.userTimeout),
    idleTimeout: 1000 * (section.get(settings.idleTimeout) || Infinity),
    lifetime: renewing?.interval === 0 ? renewing.age : Infinity,
    pacedRenewal: renewing?.interval ? renewing : undefined,
    poolSize: section.get(settings.poolSize),
    maxLinks: bounded ? section.get(settings.maxConnections) || 255 : Infinity,
    maxPending: bounded ? section.get(settings.maxPendingOperations) || 128 : MAX_PENDING,
    // With none, every long answer to a slow reader would go through the disk.
    maxPaused: Math.max(1, Math.floor(MAX_PAUSED / workers)),
  };
}
