import type { MonitorNode } from '../../api/monitor.ts';
import { container, monitored } from '../../server/helpers/monitor.ts';
import type { DatabaseSnapshot } from '../../server/status/snapshot.ts';
import type { ModuleNodes } from './module-nodes.ts';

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
  fromModules: ModuleNodes,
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
    children: async () => [
      ...database.overlays.map((type, i) => ({
        ...monitored(`Overlay ${i}`, { monitoredInfo: type, seeAlso: overlayDn(type) }),
        children: () => fromModules(database, i),
      })),
      ...(await fromModules(database)),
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
