import type { Database } from '../../api/database.ts';
import type { CompileContext, DatabaseKind } from '../../api/module.ts';
import { REFUSING } from '../../server/helpers/answers.ts';
import { MonitorOperation } from './operation.ts';

function monitorDatabase(context: CompileContext): Database {
  return {
    ...REFUSING,
    search: (request, operation, sink) => new MonitorOperation(context, operation).search(request, sink),
    compare: (request, operation) => new MonitorOperation(context, operation).compare(request),
    write: (request, operation) => new MonitorOperation(context, operation).write(request),
  };
}

export const monitorKinds: readonly DatabaseKind[] = [
  {
    type: 'monitor',
    entryClass: { name: 'olcMonitorConfig', oid: 'OLcfgDbOc:4.1', may: [] },
    compile: (_section, context) => monitorDatabase(context),
  },
];
