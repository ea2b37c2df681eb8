import type { TargetConnection } from '../../api/status.ts';
import type { DatabaseSnapshot, TargetSnapshot } from '../../server/status/snapshot.ts';
import { latencyQuantile, sum } from '../../server/status/status.ts';
import { container, monitored, type MonitorNode, OPERATION_NAMES } from './node.ts';

function microseconds(target: TargetSnapshot, share: number): number | undefined {
  const milliseconds = latencyQuantile(target.traffic.latencies, share);
  return milliseconds && Math.round(milliseconds * 1000);
}

function targetNode(target: TargetSnapshot, position: number, databaseId: string): MonitorNode {
  const { quarantine, lastError, connections, traffic } = target;
  return {
    cn: `Target ${position}`,
    objectClass: 'olmMetadirTarget',
    target: { databaseId, position },
    attributes: {
      olmMetadirSuffix: target.suffix,
      olmDbURIList: target.uris.join(' '),
      labeledURI: target.activeUri,
      olmMetadirState: target.state,
      olmMetadirRetryTime: quarantine?.retryAt === undefined ? undefined : new Date(quarantine.retryAt),
      olmMetadirFailedTrials: quarantine?.trials,
      olmMetadirLastError: lastError?.message,
      olmMetadirLastErrorTime: lastError && new Date(lastError.at),
      olmMetadirConnections: connections.length,
      olmMetadirPending: sum(connections.map(({ pending }) => pending)),
      olmMetadirOperations: sum(Object.values(traffic.operations)),
      olmMetadirFailures: traffic.failures,
      olmMetadirLatencyMedian: microseconds(target, 0.5),
      olmMetadirLatency99: microseconds(target, 0.99),
    },
  };
}

function connectionNode({ uri, boundDn, use, pending }: TargetConnection, number: number): MonitorNode {
  return {
    cn: `Connection ${number}`,
    objectClass: 'olmLDAPConnection',
    attributes: {
      olmDbBoundDN: boundDn || undefined,
      olmDbConnFlags: [boundDn ? 'bound' : 'anonymous', use],
      olmDbConnURI: uri,
      monitorConnectionOpsExecuting: pending,
    },
  };
}

function proxyNodes({ id, targets, traffic }: DatabaseSnapshot): MonitorNode[] {
  const uris = [...new Set(targets.flatMap((target) => target.uris))];
  const operations = OPERATION_NAMES.map(([kind, cn]) => ({
    cn,
    objectClass: 'monitorCounterObject',
    attributes: { olmDbOperation: traffic?.operations[kind] ?? 0 },
  }));
  return [
    container('Connections', () => targets.flatMap(({ connections }) => connections).map(connectionNode), {
      olmDbURIList: uris.join(' '),
      labeledURI: uris,
    }),
    container('Operations', () => operations),
    container('Targets', () => targets.map((target, position) => targetNode(target, position, id))),
  ];
}

function databaseDn({ index }: DatabaseSnapshot): string {
  return `cn=Database ${index},cn=Databases,cn=Monitor`;
}

function contexts(databases: readonly Pick<DatabaseSnapshot, 'type' | 'suffixes'>[]): MonitorNode['attributes'] {
  const suffixes = (monitor: boolean): string[] =>
    databases.filter(({ type }) => (type === 'monitor') === monitor).flatMap((database) => database.suffixes);
  return { namingContexts: [...new Set(suffixes(false))], monitorContext: suffixes(true) };
}

/** The containers of the databases, and of the types of database and overlay that are in use. `readOnly` is the frontend's. */
export function databaseContainers(
  databases: readonly DatabaseSnapshot[],
  readOnly: boolean,
): Record<'backends' | 'databases' | 'overlays', MonitorNode> {
  const backends = [...new Set(databases.map(({ type }) => type))];
  const overlays = [...new Set(databases.flatMap((database) => database.overlays))];
  const overlayDn = (type: string): string => `cn=Overlay ${overlays.indexOf(type)},cn=Overlays,cn=Monitor`;
  const typeNode = (cn: string, type: string, users: readonly DatabaseSnapshot[]): MonitorNode =>
    monitored(cn, { monitoredInfo: type, monitorRuntimeConfig: true, seeAlso: users.map(databaseDn) });
  const backendNode = (type: string, i: number): MonitorNode =>
    typeNode(
      `Backend ${i}`,
      type,
      databases.filter((database) => database.type === type),
    );
  const overlayNode = (type: string, i: number): MonitorNode =>
    typeNode(
      `Overlay ${i}`,
      type,
      databases.filter((database) => database.overlays.includes(type)),
    );
  const databaseNode = (database: DatabaseSnapshot): MonitorNode => ({
    ...monitored(`Database ${database.index}`, {
      monitoredInfo: database.type,
      monitorIsShadow: false,
      ...contexts([database]),
      readOnly: database.readOnly,
      monitorOverlay: database.overlays,
      seeAlso: `cn=Backend ${backends.indexOf(database.type)},cn=Backends,cn=Monitor`,
    }),
    children: () => [
      ...database.overlays.map((type, i) =>
        monitored(`Overlay ${i}`, { monitoredInfo: type, seeAlso: overlayDn(type) }),
      ),
      ...(database.targets.length > 0 ? proxyNodes(database) : []),
    ],
  });
  const frontend = monitored('Frontend', {
    monitoredInfo: 'frontend',
    monitorIsShadow: false,
    namingContexts: '',
    readOnly,
  });
  const whole = { ...contexts([{ type: 'frontend', suffixes: [''] }, ...databases]), readOnly };
  return {
    backends: container('Backends', () => backends.map(backendNode), { monitoredInfo: backends }),
    databases: container('Databases', () => [frontend, ...databases.map(databaseNode)], whole),
    overlays: container('Overlays', () => overlays.map(overlayNode), { monitoredInfo: overlays }),
  };
}
