import type { Link } from '../../../upstream/link.ts';
import type { Pool } from '../../../upstream/pool.ts';
import type { Renewal } from '../../../upstream/route.ts';
import { LONGEST_TIMER } from '../../../util/deadline.ts';
import { poolsOf, type Target } from '../target.ts';

function retireOldest(pools: readonly Pool[], openedBy: number): void {
  let oldest: { link: Link; pool: Pool } | undefined;
  for (const pool of pools) {
    for (const link of pool.links) {
      if (link.retired || link.irreplaceable || link.openedAt > (oldest?.link.openedAt ?? openedBy)) continue;
      oldest = { link, pool };
    }
  }
  oldest?.pool.retire(oldest.link);
}

/** asyncmeta's conn-ttl, which spares a target a wave of new connections. Returns what stops it. */
export function startRenewal(target: Target, { age, interval }: Renewal): () => void {
  const pools = poolsOf(target);
  const timer = setInterval(() => retireOldest(pools, performance.now() - age), Math.min(interval, LONGEST_TIMER));
  timer.unref();
  return () => clearInterval(timer);
}
