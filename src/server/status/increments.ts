// A worker's side of the totals.
import type { Activity } from '../../api/activity.ts';
import type { Directory } from '../../api/database.ts';
import type { ServerCounts, TargetStatus, Traffic } from '../../api/status.ts';
import { sum } from './status.ts';
import { combine } from './totals.ts';

/**
 * A target's operations count in three series. cn=Monitor follows config entries, whatever their URIs become, and the
 * metrics follow their labels, whichever entry has them.
 */
export const Series = {
  ofDatabase: ({ id }: { readonly id: string }) => `database ${id}`,
  ofTarget: ({ id }: TargetStatus) => `target ${id}`,
  ofAddress: ({ suffix, uris }: TargetStatus) => `address ${uris.join(' ')} ${suffix}`,
};

export function seriesOf(database: { readonly id: string }, target: TargetStatus): string[] {
  return [Series.ofDatabase(database), Series.ofTarget(target), Series.ofAddress(target)];
}

/** What each counter stood at when it was last handed in. */
const handedIn = new WeakMap<object, unknown>();

function gainOf<T>(counter: object, now: T): T {
  const before = handedIn.get(counter) as T | undefined;
  const copy = combine(undefined, now);
  handedIn.set(counter, copy);
  return combine(copy, before, -1);
}

function hasGained(traffic: Traffic): boolean {
  const before = handedIn.get(traffic) as Traffic | undefined;
  return sum(Object.values(traffic.operations)) > sum(Object.values(before?.operations ?? {}));
}

function trafficGains({ mounts }: Directory): Map<string, Traffic> {
  // Targets with the same name and URIs share one counter, which must count once in each series.
  const users = new Map<Traffic, Set<string>>();
  for (const mount of mounts) {
    for (const target of mount.targets) {
      const { traffic } = target;
      if (!hasGained(traffic)) continue;
      users.set(traffic, new Set([...(users.get(traffic) ?? []), ...seriesOf(mount, target.status())]));
    }
  }
  const increments = new Map<string, Traffic>();
  for (const [traffic, series] of users) {
    const increment = gainOf(traffic, traffic);
    for (const name of series) increments.set(name, combine(increments.get(name), increment));
  }
  return increments;
}

/** Adds to the totals what this process has counted since it last did so. */
export function reportIncrements(activity: Activity, directory: Directory): void {
  const { user, system } = process.cpuUsage();
  const { totalConnections, operations, sent } = activity;
  const server: ServerCounts = { cpuSeconds: (user + system) / 1e6, totalConnections, operations, sent };
  activity.totals.add({ server: gainOf(activity, server), traffic: trafficGains(directory) });
}
