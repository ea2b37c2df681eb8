import type { Activity, ConnectionActivity, ListenerActivity } from '../../api/activity.ts';
import type { Directory, Mount } from '../../api/database.ts';
import type { TargetSnapshot } from '../../api/monitor.ts';
import type {
  ExpectationStatus,
  MonitoredTarget,
  Reading,
  ServerCounts,
  TargetState,
  TargetStatus,
  Traffic,
} from '../../api/status.ts';
import { packageVersion } from '../../package-files.ts';
import { reportIncrements, Series, seriesOf } from './increments.ts';
import { combine } from './totals.ts';

/** Read now: later there may be no descriptor to spare, or an upgrade may have replaced the file. */
const RELEASE = packageVersion();

export type ConnectionSnapshot = Omit<ConnectionActivity, 'identity' | 'transportSsf' | 'tlsSsf'> & {
  readonly identity: string;
};

interface DatabaseState extends Pick<Mount, 'id' | 'index' | 'type' | 'overlays' | 'readOnly' | 'listedIn'> {
  readonly suffixes: readonly string[];
  readonly targets: readonly TargetStatus[];
}

/** What workers are doing just now, as opposed to what they have counted. */
interface State {
  readonly accepting: boolean;
  readonly process: Readonly<Record<'count' | 'residentBytes', number>>;
  readonly listeners: readonly ListenerActivity[];
  readonly connections: readonly ConnectionSnapshot[];
  readonly databases: readonly DatabaseState[];
  readonly expectations: readonly ExpectationStatus[];
}

export interface DatabaseSnapshot extends DatabaseState {
  readonly targets: readonly TargetSnapshot[];
  /** That of all the targets that it has had. Undefined without targets. */
  readonly traffic: Traffic | undefined;
}

/** A server at one moment, as plain data. cn=Monitor, the metrics and the status page are all drawn from this. */
export interface Snapshot extends State, ServerCounts, Omit<Reading, 'server'> {
  /** The version of metadir. */
  readonly release: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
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

function databaseState({ id, index, type, overlays, readOnly, listedIn, suffixes, targets }: Mount): DatabaseState {
  const statuses = targets.map((target) => target.status());
  return {
    id,
    index,
    type,
    overlays,
    readOnly,
    listedIn,
    suffixes: suffixes.map(({ text }) => text),
    targets: statuses,
  };
}

/** The present figure takes a descriptor to read. Without one, the peak stands in. */
function residentBytes(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return process.resourceUsage().maxRSS * 1024;
  }
}

/** The counts go to the totals. */
function report(activity: Activity, directory: Directory): State {
  reportIncrements(activity, directory);
  return {
    accepting: activity.accepting,
    process: { count: 1, residentBytes: residentBytes() },
    listeners: activity.listeners.map(({ url, name }) => ({ url, name })),
    connections: Array.from(activity.connections, connectionSnapshot),
    databases: directory.mounts.map(databaseState).sort((a, b) => a.index - b.index),
    expectations: directory.expectations(),
  };
}

/** Where workers disagree, the first of these is told. A target counts as drained only if none would use it. */
const PRECEDENCE: readonly TargetState[] = ['quarantined', 'down', 'up', 'unknown', 'drained'];

function mergeTargets(a: TargetStatus, b: TargetStatus | undefined): TargetStatus {
  if (a.id !== b?.id) return a;
  return {
    ...(PRECEDENCE.indexOf(a.state) <= PRECEDENCE.indexOf(b.state) ? a : b),
    uriStates: a.uriStates.map((state, i) => {
      const other = b.uris[i] === a.uris[i] ? b.uriStates[i]! : state;
      return PRECEDENCE.indexOf(state) <= PRECEDENCE.indexOf(other) ? state : other;
    }),
    lastError: (a.lastError?.at ?? 0) >= (b.lastError?.at ?? 0) ? a.lastError : b.lastError,
    connections: [...a.connections, ...b.connections],
  };
}

/** Two workers as one server. Should they be a change apart, the databases are those of the first. */
function mergeStates(a: State, b: State): State {
  return {
    ...a,
    process: combine(a.process, b.process),
    connections: [...a.connections, ...b.connections],
    // Only one worker checks them.
    expectations: a.expectations.map(
      (own) => b.expectations.find(({ text, state }) => text === own.text && state !== 'unknown') ?? own,
    ),
    databases: a.databases.map((database) => {
      const other = b.databases.find(({ id }) => id === database.id);
      return { ...database, targets: database.targets.map((target, i) => mergeTargets(target, other?.targets[i])) };
    }),
  };
}

/** The whole server, all workers together. */
export async function observe(activity: Activity, directory: Directory): Promise<Snapshot> {
  const others = await activity.siblings.ask<State>('snapshot');
  const state = others.reduce(mergeStates, report(activity, directory));
  const series = state.databases.flatMap((database) => database.targets.flatMap((each) => seriesOf(database, each)));
  const { server, ...reading } = await activity.totals.read(series);
  const databases = state.databases.map((database) => ({
    ...database,
    traffic: reading.traffic.get(Series.ofDatabase(database)),
    targets: database.targets.map((target) => ({ ...target, traffic: reading.traffic.get(Series.ofTarget(target))! })),
  }));
  return { ...state, ...server, ...reading, databases, release: RELEASE, time: Date.now() };
}

/** `up` puts a target back in service, whether it was drained or quarantined. */
export interface TargetCommand {
  readonly databaseId: string;
  readonly position: number;
  /** The position of the one URI that is meant. */
  readonly uri?: number;
  readonly state: 'up' | 'drained';
}

function targetOf({ databaseId, position }: TargetCommand, directory: Directory): MonitoredTarget | undefined {
  return directory.mounts.find(({ id }) => id === databaseId)?.targets[position];
}

/** Has every worker obey. */
export async function commandTarget(command: TargetCommand, activity: Activity, directory: Directory): Promise<void> {
  const target = targetOf(command, directory);
  await target?.drain(command.state === 'drained', command.uri);
  if (command.state !== 'up') return;
  target?.liftQuarantine();
  await activity.siblings.ask('lift', command);
}

/** Does this worker's part in the others' `observe` and `commandTarget`, until the returned function is called. */
export function answerSiblings(activity: Activity, directory: Directory): () => void {
  const stops = [
    activity.siblings.answer('snapshot', () => report(activity, directory)),
    activity.siblings.answer('lift', (command: TargetCommand) => targetOf(command, directory)?.liftQuarantine()),
  ];
  return () => {
    for (const stop of stops) stop();
    // The next generation may lack some of these targets.
    reportIncrements(activity, directory);
  };
}
