import { packageVersion } from '../package-files.ts';
import type { Activity, ConnectionActivity, ListenerActivity, OperationCount, OperationKind } from './activity.ts';
import type { Directory, Mount } from './database.ts';
import type { TargetState, TargetStatus, Traffic } from './status.ts';

export type ConnectionSnapshot = Omit<ConnectionActivity, 'identity' | 'transportSsf' | 'tlsSsf'> & {
  readonly identity: string;
};

export interface DatabaseSnapshot extends Pick<Mount, 'id' | 'index' | 'type' | 'overlays' | 'readOnly'> {
  readonly suffixes: readonly string[];
  readonly targets: readonly TargetStatus[];
}

/** A server at one moment, as plain data. cn=Monitor, the metrics and the status page are all drawn from this. */
export interface Snapshot {
  /** The version of metadir. */
  readonly release: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly startedAt: number;
  readonly accepting: boolean;
  readonly process: Readonly<Record<'count' | 'residentBytes' | 'cpuSeconds', number>>;
  readonly listeners: readonly ListenerActivity[];
  readonly connections: readonly ConnectionSnapshot[];
  readonly totalConnections: number;
  readonly operations: Readonly<Record<OperationKind, OperationCount>>;
  readonly sent: Activity['sent'];
  readonly databases: readonly DatabaseSnapshot[];
}

function connectionSnapshot(connection: ConnectionActivity): ConnectionSnapshot {
  const { id, version, peerName, domain, socketName, socketUrl, openedAt, activeAt } = connection;
  const { received, executing, pending, completed, blocked } = connection;
  const counts = { received, executing, pending, completed, blocked };
  return {
    id,
    version,
    peerName,
    domain,
    socketName,
    socketUrl,
    openedAt,
    activeAt,
    ...counts,
    identity: connection.identity.text,
  };
}

function databaseSnapshot({ id, index, type, overlays, readOnly, suffixes, targets }: Mount): DatabaseSnapshot {
  const statuses = targets.map((target) => structuredClone(target.status()));
  return { id, index, type, overlays, readOnly, suffixes: suffixes.map(({ text }) => text), targets: statuses };
}

function takeSnapshot(activity: Activity, directory: Directory): Snapshot {
  const { user, system } = process.cpuUsage();
  return {
    release: packageVersion(),
    time: Date.now(),
    startedAt: activity.startedAt,
    accepting: activity.accepting,
    process: { count: 1, residentBytes: process.memoryUsage.rss(), cpuSeconds: (user + system) / 1e6 },
    listeners: activity.listeners.map(({ url, name }) => ({ url, name })),
    connections: Array.from(activity.connections, connectionSnapshot),
    totalConnections: activity.totalConnections,
    operations: structuredClone(activity.operations),
    sent: { ...activity.sent },
    databases: directory.mounts.map(databaseSnapshot).sort((a, b) => a.index - b.index),
  };
}

/** Adds two like structures of arrays and records, number by number. */
function add<T>(a: T, b: T): T {
  if (a === undefined || b === undefined) return a ?? b;
  if (typeof a === 'number') return (a + (b as number)) as T;
  if (Array.isArray(a)) return a.map((each: unknown, i) => add(each, (b as unknown[])[i])) as T;
  const [left, right] = [a, b] as [Record<string, unknown>, Record<string, unknown>];
  return Object.fromEntries(Object.keys({ ...left, ...right }).map((key) => [key, add(left[key], right[key])])) as T;
}

/** Where workers disagree, the first of these is told. A target counts as drained only if none would use it. */
const PRECEDENCE: readonly TargetState[] = ['quarantined', 'down', 'up', 'unknown', 'drained'];

function mergeTargets(a: TargetStatus, b: TargetStatus | undefined): TargetStatus {
  if (a.suffix !== b?.suffix) return a;
  return {
    ...(PRECEDENCE.indexOf(a.state) <= PRECEDENCE.indexOf(b.state) ? a : b),
    lastError: (a.lastError?.at ?? 0) >= (b.lastError?.at ?? 0) ? a.lastError : b.lastError,
    connections: [...a.connections, ...b.connections],
    traffic: add<Traffic>(a.traffic, b.traffic),
  };
}

/** Two workers as one server. Should they be a change apart, the databases are those of the first. */
function mergeSnapshots(a: Snapshot, b: Snapshot): Snapshot {
  return {
    ...a,
    startedAt: Math.min(a.startedAt, b.startedAt),
    process: add(a.process, b.process),
    connections: [...a.connections, ...b.connections],
    totalConnections: a.totalConnections + b.totalConnections,
    operations: add(a.operations, b.operations),
    sent: add(a.sent, b.sent),
    databases: a.databases.map((database) => {
      const other = b.databases.find(({ id }) => id === database.id);
      return { ...database, targets: database.targets.map((target, i) => mergeTargets(target, other?.targets[i])) };
    }),
  };
}

/** The whole server, all workers together. */
export async function observe(activity: Activity, directory: Directory): Promise<Snapshot> {
  const others = await activity.siblings.ask<Snapshot>('snapshot');
  return others.reduce(mergeSnapshots, takeSnapshot(activity, directory));
}

/** `up` puts a target back in service, whether it was drained or quarantined. */
export interface TargetCommand {
  readonly databaseId: string;
  readonly position: number;
  readonly state: 'up' | 'drained';
}

function obey({ databaseId, position, state }: TargetCommand, directory: Directory): void {
  const target = directory.mounts.find(({ id }) => id === databaseId)?.targets[position];
  target?.drain(state === 'drained');
  if (state === 'up') target?.liftQuarantine();
}

/** Has every worker obey. */
export async function commandTarget(command: TargetCommand, activity: Activity, directory: Directory): Promise<void> {
  obey(command, directory);
  await activity.siblings.ask('target', command);
}

/** Does this worker's part in the others' `observe` and `commandTarget`, until the returned function is called. */
export function answerSiblings(activity: Activity, directory: Directory): () => void {
  const stops = [
    activity.siblings.answer('snapshot', () => takeSnapshot(activity, directory)),
    activity.siblings.answer('target', (command: TargetCommand) => obey(command, directory)),
  ];
  return () => stops.forEach((stop) => stop());
}
