import type { MonitorNode } from '../../api/monitor.ts';
import type { RunningConfig } from '../../config/compile/running.ts';
import type { Serving } from '../../config/store/fleet.ts';
import { container, counter, monitored, OPERATION_NAMES } from '../../server/helpers/monitor.ts';
import type { ConnectionSnapshot, Snapshot } from '../../server/status/snapshot.ts';
import { sum } from '../../server/status/status.ts';
import { databaseContainers } from './database-nodes.ts';
import { maxFileDescriptors } from './file-limit.ts';
import type { ModuleNodes } from './module-nodes.ts';

function connectionNode(connection: ConnectionSnapshot): MonitorNode {
  const { id, executing, pending, blocked } = connection;
  return {
    cn: `Connection ${id}`,
    objectClass: 'monitorConnection',
    attributes: {
      monitorConnectionNumber: id,
      monitorConnectionProtocol: connection.version,
      monitorConnectionOpsReceived: connection.received,
      monitorConnectionOpsExecuting: executing,
      monitorConnectionOpsPending: pending,
      monitorConnectionOpsCompleted: connection.completed,
      monitorConnectionMask: `r${blocked ? 'w' : ''}${executing > 0 ? 'x' : ''}${pending > 0 ? 'p' : ''}`,
      monitorConnectionAuthzDN: connection.identity || undefined,
      monitorConnectionListener: connection.socketUrl,
      monitorConnectionPeerDomain: connection.domain ?? 'unknown',
      monitorConnectionPeerAddress: connection.peerName,
      monitorConnectionLocalAddress: connection.socketName,
      monitorConnectionStartTime: new Date(connection.openedAt),
      monitorConnectionActivityTime: new Date(connection.activeAt),
    },
  };
}

function connectionsNode({ connections, totalConnections }: Snapshot): MonitorNode {
  return container('Connections', async () => [
    counter('Max File Descriptors', await maxFileDescriptors()),
    counter('Total', totalConnections),
    counter('Current', connections.length),
    ...connections.map(connectionNode),
  ]);
}

function operationsNode({ operations }: Snapshot): MonitorNode {
  const children = OPERATION_NAMES.map(([kind, cn]) => ({
    cn,
    objectClass: 'monitorOperation',
    attributes: { monitorOpInitiated: operations[kind].initiated, monitorOpCompleted: operations[kind].completed },
  }));
  return container('Operations', () => children, {
    monitorOpInitiated: sum(Object.values(operations).map(({ initiated }) => initiated)),
    monitorOpCompleted: sum(Object.values(operations).map(({ completed }) => completed)),
  });
}

/** There is no pool of threads. Exporters expect these entries, so they tell of workers and of operations. */
function threadNodes({ connections, process }: Snapshot): MonitorNode[] {
  const active = sum(connections.map(({ executing }) => executing));
  const waiting = sum(connections.map(({ pending }) => pending));
  const figures = {
    Max: process.count,
    'Max Pending': 0,
    Open: process.count,
    Starting: 0,
    Active: active,
    Pending: waiting,
    Backload: active + waiting,
  };
  return Object.entries(figures).map(([cn, monitoredInfo]) => monitored(cn, { monitoredInfo }));
}

function servingNode(cn: string, { revision, fault }: Partial<Serving>): MonitorNode {
  return {
    cn,
    objectClass: 'olmMetadirConfiguration',
    attributes: { olmMetadirRevision: revision, olmMetadirFault: fault },
  };
}

/** The revision that this server serves, and below it that of each node of its fleet. */
function configurationNode(live: RunningConfig): MonitorNode {
  const fleet = (): Promise<MonitorNode[]> =>
    live.nodes().then(
      (nodes) => nodes.map((node) => servingNode(node.name, node)),
      (error: Error) => [servingNode('Unknown', { fault: error.message })],
    );
  return { ...servingNode('Configuration', { revision: live.revision, fault: live.fault?.message }), children: fleet };
}

function expectationsNode({ expectations }: Snapshot): MonitorNode {
  return container('Expectations', () =>
    expectations.map(({ text, state, fault, checkedAt }, position) => ({
      cn: `Expectation ${position}`,
      objectClass: 'olmMetadirExpectation',
      attributes: {
        olmMetadirExpect: text,
        olmMetadirVerdict: state,
        olmMetadirFault: fault,
        monitorTimestamp: checkedAt === undefined ? undefined : new Date(checkedAt),
      },
    })),
  );
}

/** slapd's layout, with `cn=Configuration`, `cn=Expectations` and what modules show in addition. */
export function monitorTree(
  snapshot: Snapshot,
  live: RunningConfig | undefined,
  readOnly: boolean,
  fromModules: ModuleNodes,
): MonitorNode {
  const { time, startedAt, uptime, connections, listeners, sent } = snapshot;
  const { backends, databases, overlays } = databaseContainers(snapshot.databases, readOnly, fromModules);
  const children = [
    backends,
    ...(live ? [configurationNode(live)] : []),
    connectionsNode(snapshot),
    databases,
    ...(snapshot.expectations.length > 0 ? [expectationsNode(snapshot)] : []),
    container('Listeners', () =>
      listeners.map(({ url, name }, i) =>
        monitored(`Listener ${i}`, { monitorConnectionLocalAddress: name, labeledURI: url }),
      ),
    ),
    container('Log'),
    operationsNode(snapshot),
    overlays,
    container('SASL'),
    container('Statistics', () => [
      counter('Bytes', sent.bytes),
      counter('PDU', sent.messages),
      counter('Entries', sent.entries),
      counter('Referrals', sent.referrals),
    ]),
    container('Threads', () => threadNodes(snapshot)),
    container('Time', () => [
      monitored('Start', { monitorTimestamp: new Date(startedAt) }),
      monitored('Current', { monitorTimestamp: new Date(time) }),
      monitored('Uptime', { monitoredInfo: Math.floor(uptime / 1000) }),
    ]),
    container('TLS'),
    container('Waiters', () => [
      counter('Read', connections.length),
      counter('Write', connections.filter(({ blocked }) => blocked).length),
    ]),
  ];
  const attributes = { monitoredInfo: `metadir ${snapshot.release}` };
  return { cn: 'Monitor', objectClass: 'monitorServer', attributes, children: () => children };
}
