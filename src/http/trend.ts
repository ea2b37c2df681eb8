import type { TargetSnapshot } from '../api/monitor.ts';
import type { Snapshot } from '../server/status/snapshot.ts';
import { latencyQuantile, sum } from '../server/status/status.ts';

/** How far back the page looks, and how close together its readings may be, in milliseconds. */
const WINDOW = 60_000;
const MIN_STEP = 900;

interface Counts {
  readonly operations: number;
  readonly latencies: readonly number[];
}

interface Reading {
  readonly time: number;
  readonly counts: ReadonlyMap<string, Counts>;
}

export interface Trend {
  /** Operations a second between each two readings, oldest first. */
  readonly rates: readonly number[];
  readonly median: number | undefined;
  readonly p99: number | undefined;
}

const SERVER = '';

function read({ uptime: time, operations, databases }: Snapshot): Reading {
  const counts = new Map<string, Counts>();
  counts.set(SERVER, { operations: sum(Object.values(operations).map(({ initiated }) => initiated)), latencies: [] });
  for (const target of databases.flatMap(({ targets }) => targets)) {
    const { latencies, operations: kinds } = target.traffic;
    counts.set(target.id, { operations: sum(Object.values(kinds)), latencies });
  }
  return { time, counts };
}

/** Turns counters into rates. Readings are taken as the page is asked for, so nothing runs while nobody looks. */
export class Trends {
  #readings: Reading[] = [];

  record(snapshot: Snapshot): void {
    this.#readings = this.#readings.filter(({ time }) => time > snapshot.uptime - WINDOW);
    if (snapshot.uptime - (this.#readings.at(-1)?.time ?? -Infinity) >= MIN_STEP) this.#readings.push(read(snapshot));
  }

  /** That of a target, or of the whole server. Latency is that of the window, or since the start if it was quiet. */
  of(target?: TargetSnapshot): Trend {
    const key = target?.id ?? SERVER;
    const series = this.#readings.flatMap(({ time, counts }) =>
      counts.has(key) ? [{ time, ...counts.get(key)! }] : [],
    );
    const rates = series.slice(1).map(({ time, operations }, i) => {
      const before = series[i]!;
      return (Math.max(0, operations - before.operations) * 1000) / (time - before.time);
    });
    const all = target?.traffic.latencies ?? [];
    const recent = all.map((count, bucket) => Math.max(0, count - (series[0]?.latencies[bucket] ?? 0)));
    const latencies = sum(recent) > 0 ? recent : all;
    return { rates, median: latencyQuantile(latencies, 0.5), p99: latencyQuantile(latencies, 0.99) };
  }
}
