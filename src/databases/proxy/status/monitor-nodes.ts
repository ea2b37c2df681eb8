import type { MonitorNode, MonitorSubject, TargetSnapshot } from '../../../api/monitor.ts';
import type { TargetConnection } from '../../../api/status.ts';
import { container, OPERATION_NAMES } from '../../../server/helpers/monitor.ts';
import { latencyQuantile, sum } from '../../../server/status/status.ts';

function microseconds(target: TargetSnapshot, share: number): number | undefined {
  const milliseconds = latencyQuantile(target.traffic.latencies, share);
  return milliseconds && Math.round(milliseconds * 1000);
}

function uriNode(target: TargetSnapshot, address: Required<NonNullable<MonitorNode['target']>>): MonitorNode {
  const url = target.uris[address.uri];
  const connections = target.connections.filter(({ uri }) => uri === url);
  return {
    cn: `URI ${address.uri}`,
    objectClass: 'olmMetadirURI',
    target: address,
    attributes: {
      labeledURI: url,
      olmMetadirState: target.uriStates[address.uri],
      olmMetadirConnections: connections.length,
      olmMetadirPending: sum(connections.map(({ pending }) => pending)),
    },
  };
}

function targetNode(target: TargetSnapshot, position: number, databaseId: string): MonitorNode {
  const { quarantine, lastError, connections, traffic } = target;
  return {
    cn: `Target ${position}`,
    objectClass: 'olmMetadirTarget',
    target: { databaseId, position },
    children: () => target.uris.map((_, uri) => uriNode(target, { databaseId, position, uri })),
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

export function proxyNodes({ database: { id, targets, traffic } }: MonitorSubject): MonitorNode[] {
  if (targets.length === 0) return [];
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
