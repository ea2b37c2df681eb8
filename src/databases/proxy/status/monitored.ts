import type { MonitoredTarget, TargetConnection, TargetState, TargetStatus } from '../../../api/status.ts';
import type { Proxy } from '../proxy.ts';
import { poolsOf, type Target } from '../target.ts';

function connectionsOf(target: Target): TargetConnection[] {
  return poolsOf(target)
    .flatMap((pool) => [...pool.links])
    .map(({ route, boundDn, users, owner, connection }) => ({
      uri: route.url,
      boundDn: boundDn || (route.bind?.dn ?? ''),
      use: users === 0 ? 'idle' : boundDn || owner ? 'leased' : 'shared',
      pending: connection.inFlight,
    }));
}

export function stateOf({ health, delivery }: Target): TargetState {
  if (health.targetRecord.drained) return 'drained';
  if (health.quarantine.nextTrial(delivery.quarantine) !== undefined) return 'quarantined';
  if (health.answering === undefined) return 'unknown';
  return health.answering ? 'up' : 'down';
}

function uriStatesOf({ health: { replicas } }: Target): TargetState[] {
  return replicas.answering.map((answering, position) => {
    if (replicas.isDrained(position)) return 'drained';
    return answering === undefined ? 'unknown' : answering ? 'up' : 'down';
  });
}

function statusOf(proxy: Proxy, target: Target): TargetStatus {
  const { health, delivery, routes } = target;
  const uris = routes.binding.clearClients.map(({ route }) => route.url);
  const nextTrial = health.quarantine.nextTrial(delivery.quarantine);
  const retryAt =
    nextTrial === undefined || nextTrial === Infinity
      ? undefined
      : Math.round(Date.now() + nextTrial - performance.now());
  return {
    id: target.id,
    suffix: (proxy.joinsTargets ? target.context : proxy.suffixes[0])?.text ?? '',
    uris,
    uriStates: uriStatesOf(target),
    activeUri: uris[health.replicas.preferred]!,
    state: stateOf(target),
    quarantine: nextTrial === undefined ? undefined : { retryAt, trials: health.quarantine.failedTrials },
    lastError: health.targetRecord.lastError,
    connections: connectionsOf(target),
  };
}

function lift({ health, routes }: Target): void {
  health.quarantine.succeeded();
  for (const { route } of [...routes.service.clearClients, ...routes.privileged.clearClients]) route.guard?.lift();
}

export function monitored(proxy: Proxy, target: Target): MonitoredTarget {
  const { traffic, drain, replicas } = target.health.targetRecord;
  return {
    traffic,
    status: () => statusOf(proxy, target),
    liftQuarantine: () => lift(target),
    drain: (drained, uri) => (uri === undefined ? drain : replicas.drains[uri]!).set(drained),
  };
}
