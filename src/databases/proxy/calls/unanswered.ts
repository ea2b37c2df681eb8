// Clients seldom wait as long as the proxy would. What they give up must still lead it away from a server that hangs.
import type { OpenFailure } from '../../../upstream/link.ts';
import type { PooledRoute } from '../../../upstream/pooled-routes.ts';
import type { Target } from '../target.ts';

/** A request, or a connection for it, that got no answer until its client gave up. */
export interface Unanswered {
  readonly replica: number;
  readonly isBind: boolean;
  /** Milliseconds, as is `timeout`. */
  readonly waited: number;
  readonly timeout: number;
}

/** If the URI fails a probe, the others are probed too: with none left, the target is down. */
async function investigate(
  { name, health, delivery }: Target,
  routes: readonly PooledRoute[],
  replica: number,
): Promise<void> {
  const examine = async (position: number): Promise<OpenFailure | undefined> => {
    const fault = await health.watches[position]!.examine(routes[position]!.route);
    if (fault && fault.source !== 'proxy') health.replicas.failed(position);
    return fault;
  };
  if (health.replicas.isDrained(replica)) return;
  const fault = await examine(replica);
  if (fault?.source !== 'server') return;
  const others = await Promise.all(health.replicas.inService.filter((position) => position !== replica).map(examine));
  if (!others.every((other) => other?.source === 'server')) return;
  health.failed(`${name}: ${routes[replica]!.route.url}: ${fault.reason}`);
  // Silence begins no quarantine when a client waits it out either.
  if (![fault, ...others].some((each) => each?.timedOut)) health.unavailable(delivery.quarantine, false);
}

export function noteUnanswered(target: Target, routes: readonly PooledRoute[], request: Unanswered): void {
  const { replica, isBind, waited, timeout } = request;
  const finding = target.health.watches[replica]!.unanswered(isBind, waited, timeout);
  if (finding === 'silent') target.health.replicas.failed(replica);
  else if (finding === 'worth a probe') void investigate(target, routes, replica);
}
