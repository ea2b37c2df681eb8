import { AggregatorRegistry } from 'prom-client';
import type { TargetStatus, Traffic } from '../api/status.ts';
import type { RunningConfig } from '../config/compile/running.ts';
import { Series } from '../server/status/increments.ts';
import type { Snapshot } from '../server/status/snapshot.ts';
import { sum } from '../server/status/status.ts';
import { LATENCY_BOUNDS } from '../upstream/traffic.ts';

type Labels = Readonly<Record<string, string | number>>;

interface Sample {
  readonly value: number;
  readonly labels: Labels;
  readonly metricName?: string;
}

/** In the form in which prom-client takes figures that were counted elsewhere. */
interface Metric {
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly aggregator: 'sum';
  readonly values: readonly Sample[];
}

/** The type follows from the name, by Prometheus's conventions. */
function metric(name: string, help: string, values: number | readonly Sample[]): Metric {
  const type = name.endsWith('_total') ? 'counter' : name.endsWith('_duration_seconds') ? 'histogram' : 'gauge';
  return {
    name,
    help,
    type,
    aggregator: 'sum',
    values: typeof values === 'number' ? [{ value: values, labels: {} }] : values,
  };
}

function serverMetrics(snapshot: Snapshot, live: RunningConfig): Metric[] {
  const { connections, operations, sent, process } = snapshot;
  const perOperation = (count: 'initiated' | 'completed' | 'failed'): Sample[] =>
    Object.entries(operations).map(([operation, counts]) => ({ value: counts[count], labels: { operation } }));
  return [
    metric('metadir_build_info', 'The version.', [{ value: 1, labels: { version: snapshot.release } }]),
    metric('metadir_workers', 'Processes that answered.', process.count),
    metric('metadir_config_revision', 'The revision of the configuration that is served.', live.revision),
    metric('metadir_config_stale', '1 while the stored configuration cannot be served.', live.fault ? 1 : 0),
    metric('metadir_connections', 'Open client connections.', connections.length),
    metric('metadir_connections_total', 'Client connections accepted.', snapshot.totalConnections),
    metric('metadir_operations_initiated_total', 'Requests received.', perOperation('initiated')),
    metric('metadir_operations_completed_total', 'Requests dealt with.', perOperation('completed')),
    metric('metadir_operations_failed_total', 'Requests that ended in an error.', perOperation('failed')),
    metric('metadir_sent_bytes_total', 'Bytes sent to clients.', sent.bytes),
    metric('metadir_sent_entries_total', 'Entries sent to clients.', sent.entries),
    metric('process_start_time_seconds', 'When the server started.', Math.floor(snapshot.startedAt / 1000)),
    metric('process_cpu_seconds_total', 'CPU time of all workers.', snapshot.cpuSeconds),
    metric('process_resident_memory_bytes', 'Resident memory of all workers.', process.residentBytes),
  ];
}

function expectationMetrics({ expectations }: Snapshot): Metric[] {
  if (expectations.length === 0) return [];
  const checked = new Map(
    expectations.filter(({ state }) => state !== 'unknown').map((each) => [each.text, each.state]),
  );
  const samples = [...checked].map(([expectation, state]) => ({
    value: Number(state === 'holds'),
    labels: { expectation },
  }));
  return [metric('metadir_expectation_holds', '1 if the expectation held when it was last checked.', samples)];
}

const DURATION = 'metadir_target_duration_seconds';

function durations({ latencies, milliseconds }: Traffic): Sample[] {
  const bounds = [...LATENCY_BOUNDS.map((bound) => bound / 1000), '+Inf'];
  return [
    ...bounds.map((le, i) => ({
      metricName: `${DURATION}_bucket`,
      value: sum(latencies.slice(0, i + 1)),
      labels: { le },
    })),
    { metricName: `${DURATION}_sum`, value: milliseconds / 1000, labels: {} },
    { metricName: `${DURATION}_count`, value: sum(latencies), labels: {} },
  ];
}

function targetMetrics({ databases, time, traffic }: Snapshot): Metric[] {
  const targets: TargetStatus[] = databases.flatMap((database) => database.targets);
  // Targets are labelled by what they are. An insertion would change their numbers, and break every series.
  const each = (read: (target: TargetStatus) => number | readonly Sample[], among = targets): Sample[] =>
    among.flatMap((target) => {
      const figures = read(target);
      const samples = typeof figures === 'number' ? [{ value: figures, labels: {} }] : figures;
      const identity = { suffix: target.suffix, uri: target.uris.join(' ') };
      return samples.map((sample) => ({ ...sample, labels: { ...identity, ...sample.labels } }));
    });
  const distinct = [...new Map(targets.map((target) => [Series.ofAddress(target), target])).values()];
  const counted = (read: (counts: Traffic) => number | readonly Sample[]): Sample[] =>
    each((target) => read(traffic.get(Series.ofAddress(target))!), distinct);
  const states = (target: TargetStatus): Sample[] =>
    ['unknown', 'up', 'down', 'quarantined', 'drained'].map((state) => ({
      value: Number(state === target.state),
      labels: { state },
    }));
  const uriStates = ({ uris, uriStates: present }: TargetStatus): Sample[] =>
    [...new Set(uris)].flatMap((replica) =>
      ['unknown', 'up', 'down', 'drained'].map((state) => ({
        value: Number(state === present[uris.indexOf(replica)]),
        labels: { replica, state },
      })),
    );
  const pool = ({ connections }: TargetStatus): Sample[] =>
    ['shared', 'leased', 'idle'].map((use) => ({
      value: connections.filter((one) => one.use === use).length,
      labels: { use },
    }));
  const operations = (counts: Traffic): Sample[] =>
    Object.entries(counts.operations).map(([operation, value]) => ({ value, labels: { operation } }));
  const wait = ({ quarantine }: TargetStatus): number =>
    quarantine ? Math.max(0, (quarantine.retryAt ?? Infinity) - time) / 1000 : 0;
  const pending = ({ connections }: TargetStatus): number => sum(connections.map((one) => one.pending));
  return [
    metric('metadir_target_state', '1 for the state that the target is in.', each(states)),
    metric('metadir_target_uri_state', '1 for the state that one URI of the target is in.', each(uriStates)),
    metric('metadir_target_quarantine_seconds', 'Time until a quarantined target may be tried.', each(wait)),
    metric('metadir_target_connections', 'Open connections to the target.', each(pool)),
    metric('metadir_target_pending_operations', 'Operations that wait for the target.', each(pending)),
    metric('metadir_target_operations_total', 'Operations for the target.', counted(operations)),
    metric(
      'metadir_target_failures_total',
      'Operations that it did not answer.',
      counted(({ failures }) => failures),
    ),
    metric(DURATION, 'How long the target took to answer.', counted(durations)),
  ];
}

export async function formatMetrics(snapshot: Snapshot, live: RunningConfig): Promise<{ type: string; body: string }> {
  const registry = AggregatorRegistry.aggregate([
    [...serverMetrics(snapshot, live), ...expectationMetrics(snapshot), ...targetMetrics(snapshot)],
  ]);
  return { type: registry.contentType, body: await registry.metrics() };
}
