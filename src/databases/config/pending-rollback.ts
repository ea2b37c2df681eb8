// A change that awaits confirmation is marked in the configuration itself. The mark thus survives a restart and
// reaches every server on the same store, and the store's compare-and-swap lets just one of them roll back.
import type { RunningConfig } from '../../config/compile/running.ts';
import { reconcile } from '../../config/model/reconcile.ts';
import { stampChanges } from '../../config/model/stamps.ts';
import { CONFIG_DN, type ConfigNode, textsOf, withValues } from '../../config/model/tree.ts';
import { PENDING_ROLLBACK } from '../../config/settings/fixed-settings.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Logger } from '../../log/logger.ts';

const RETRY_INTERVAL = 5000;
const MAX_DELAY = 2 ** 31 - 1;

export interface PendingRollback {
  readonly deadline: Date;
  readonly revision: number;
}

/** Reads `2026-01-01T12:00:00.000Z to revision 7`. */
export function pendingRollback(tree: ConfigNode): PendingRollback | undefined {
  const match = /^(\S+) to revision (\d+)$/.exec(textsOf(tree.entry, PENDING_ROLLBACK)[0] ?? '');
  const deadline = new Date(match?.[1] ?? NaN);
  return Number.isNaN(deadline.getTime()) ? undefined : { deadline, revision: Number(match![2]) };
}

export function withPendingRollback({ entry, children }: ConfigNode, pending: PendingRollback | undefined): ConfigNode {
  const values = pending ? [{ text: `${pending.deadline.toISOString()} to revision ${pending.revision}` }] : [];
  return { entry: withValues(entry, { [PENDING_ROLLBACK]: values }), children };
}

export async function keptTree(archive: Pick<RunningConfig, 'treeAt'>, revision: number): Promise<ConfigNode> {
  const tree = await archive.treeAt(revision);
  if (tree) return tree;
  throw new LdapError(
    Code.unwillingToPerform,
    `revision ${revision} is not kept; "metadir history" lists those that are`,
  );
}

async function rollBack(live: RunningConfig, { revision }: PendingRollback, log: Logger): Promise<void> {
  const earlier = await keptTree(live, revision);
  const summary = `roll back to revision ${revision}, since the change was not confirmed`;
  let undone = false;
  const undo = (tree: ConfigNode): ConfigNode => {
    undone = pendingRollback(tree)?.revision === revision;
    if (!undone) return tree;
    const restored = withPendingRollback(reconcile(tree, earlier, live.catalog), undefined);
    return stampChanges(tree, restored, CONFIG_DN, live.catalog);
  };
  await live.change(undo, { author: 'timer', time: new Date(), summary }, { force: true });
  if (undone) log.warn(`rolled back to revision ${revision}: the change was not confirmed in time`);
}

/** Rolls back at the deadline, and keeps trying if that fails. Returns what cancels it. */
export function armRollback(live: RunningConfig, pending: PendingRollback, log: Logger): () => void {
  let cancelled = false;
  const attempt = (): void => {
    rollBack(live, pending, log).catch((error: Error) => {
      if (cancelled) return;
      log.error(`cannot roll back to revision ${pending.revision}: ${error.message}`);
      timer = setTimeout(attempt, RETRY_INTERVAL).unref();
    });
  };
  let timer = setTimeout(attempt, Math.min(Math.max(pending.deadline.getTime() - Date.now(), 0), MAX_DELAY)).unref();
  return () => {
    cancelled = true;
    clearTimeout(timer);
  };
}
