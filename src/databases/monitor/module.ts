import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import { REFUSING, unwilling } from '../../server/helpers/answers.ts';
import { oneAtATime } from '../../server/helpers/writes.ts';
import { moduleNodes } from './module-nodes.ts';
import { MonitorOperation } from './operation.ts';
import { monitorSchema } from './schema.ts';

function monitorDatabase(context: CompileContext): Database {
  const fromModules = moduleNodes(context);
  return {
    ...REFUSING,
    search: (request, operation, sink) => new MonitorOperation(context, fromModules, operation).search(request, sink),
    compare: (request, operation) => new MonitorOperation(context, fromModules, operation).compare(request),
    update: oneAtATime((write, operation) =>
      write.kind === 'password' ? unwilling() : new MonitorOperation(context, fromModules, operation).write(write),
    ),
  };
}

export const monitorModule: Module = {
  schema: monitorSchema,
  databases: [
    {
      type: 'monitor',
      fixed: { suffix: 'cn=Monitor', listedIn: 'monitorContext' },
      entryClass: { name: 'olcMonitorConfig', oid: 'OLcfgDbOc:4.1', may: [] },
      compile: (_section, context) => monitorDatabase(context),
    },
  ],
};
