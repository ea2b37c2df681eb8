import { Probe } from '../../../upstream/probe.ts';
import type { Route } from '../../../upstream/route.ts';
import { LONGEST_TIMER } from '../../../util/deadline.ts';
import type { Target } from '../target.ts';

/** Returns what went wrong, if anything did. */
export async function probe(route: Route): Promise<string | undefined> {
  return (await new Probe(route).fault)?.reason;
}

/** metadir-health-check. The probes are anonymous, so that they cannot lock an account. Returns what stops them. */
export function startHealthCheck({ name, routes, health }: Target, seconds: number): () => void {
  const all = routes.anonymous.clearClients.map(({ route }) => route);
  let timer: NodeJS.Timeout | undefined;
  const check = async (): Promise<void> => {
    const probed = [...all.keys()].filter((position) => !health.replicas.isDrained(position));
    const faults = await Promise.all(probed.map((position) => new Probe(all[position]!).fault));
    if (!timer) return;
    timer.refresh();
    if (probed.length === 0 || faults.some((fault) => fault?.source === 'proxy')) return;
    health.replicas.checked(new Map(probed.map((position, i) => [position, faults[i] === undefined])));
    if (faults.includes(undefined)) health.answered();
    else health.failed(`${name}: ${all[probed[0]!]!.url}: ${faults[0]!.reason}`);
  };
  timer = setTimeout(() => void check(), Math.min(seconds * 1000, LONGEST_TIMER)).unref();
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
