import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import { CONFIG_DN } from '../../config/model/tree.ts';
import { describeResult } from '../../ldap/result.ts';
import { READ_CONTROLS, REFUSING, unwilling } from '../../server/helpers/answers.ts';
import { inClientOrder } from '../../server/helpers/write-order.ts';
import { schemaDn } from '../../server/settings/database.ts';
import { WRITE_CONTROLS } from '../local/write-controls.ts';
import { armRollback, pendingRollback } from './pending-rollback.ts';
import { compare, search } from './read.ts';
import { ConfigView } from './view.ts';
import { transact, treeAfter } from './write.ts';

const CONTROLS = new Set([...READ_CONTROLS, ...WRITE_CONTROLS]);

function compile({ build, access, schema, log, global, frontend }: CompileContext): Database {
  const { live } = build;
  if (!live) return REFUSING;
  const pending = pendingRollback(global.placed.node);
  if (pending && build.mode === 'serve') build.whileLive(() => armRollback(live, pending, log));
  const parts = { live, access, schema, log, schemaDn: frontend.get(schemaDn).text };
  return {
    ...REFUSING,
    capabilities: {
      controls: CONTROLS,
      transactions: true,
      drafts: {
        managesEverything: (operation) => new ConfigView(parts, operation).managesEverything(),
        treeAfter: (updates, operation) => treeAfter(new ConfigView(parts, operation), updates),
      },
    },
    search: (request, operation, sink) => search(new ConfigView(parts, operation), request, operation, sink),
    compare: (request, operation) => compare(new ConfigView(parts, operation), request),
    async update(writes, operation) {
      if (!writes.every((write) => write.kind !== 'password')) return unwilling();
      const result = await inClientOrder(CONFIG_DN, operation, () =>
        transact(new ConfigView(parts, operation), writes),
      );
      // ldapmodify does not print why a transaction failed.
      if (!result.updateControls && operation.request?.kind === 'extended')
        log.warn(`conn=${operation.session.id} transaction on cn=config: ${describeResult(result)}`);
      return result;
    },
  };
}

export const configModule: Module = {
  databases: [
    {
      type: 'config',
      fixed: { suffix: CONFIG_DN, listedIn: 'configContext' },
      closed: true,
      compile: (_section, context) => compile(context),
    },
  ],
};
