import type { CompileContext } from '../../api/module.ts';
import type { MonitorNode } from '../../api/monitor.ts';
import { overlaysOf } from '../../server/directory/mount.ts';
import { reportReader } from '../../server/helpers/monitor.ts';
import type { DatabaseSnapshot } from '../../server/status/snapshot.ts';

/** What its module shows below a database, or below that one's overlay at a position. */
export type ModuleNodes = (database: DatabaseSnapshot, overlay?: number) => Promise<readonly MonitorNode[]>;

export function moduleNodes(context: CompileContext): ModuleNodes {
  const { global, modules } = context;
  const readReports = reportReader(context);
  const sections = new Map(global.children('olcDatabase').map((section) => [section.entry.id, section]));
  return async (database, overlay) => {
    const own = sections.get(database.id);
    const section = own && overlay !== undefined ? overlaysOf(own)[overlay] : own;
    if (!section) return [];
    const type = section.entry.name.toLowerCase();
    const kinds = overlay === undefined ? 'databases' : 'overlays';
    const owner = modules.find((module) => module[kinds]?.some((kind) => kind.type === type));
    return owner?.monitor?.({ type, database, reports: () => readReports(section) }) ?? [];
  };
}
