import type { TransactionResult } from '../../api/database.ts';
import { ConfigError } from '../../config/error.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import type { ChangeNote } from '../../config/store/store.ts';
import { findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { Change, type Step } from './change.ts';
import { overrideWarnings } from './overrides.ts';
import { keptTree } from './pending-rollback.ts';
import { checkDefinitionsUnused } from './schema-use.ts';
import { splitOrders, UNCHANGED } from './steering.ts';
import { noAccess, type View } from './view.ts';

const MAX_SUMMARIZED = 3;

async function prepare(view: View, update: WriteRequest<Dn>): Promise<Step> {
  const { orders, rest } = splitOrders(update);
  if (orders.length > 0 && !(await view.managesEverything()))
    throw noAccess('this takes manage access to all of cn=config');
  const revision = orders.find((order) => order.kind === 'restore')?.revision;
  return {
    update: rest,
    orders,
    restored: revision === undefined ? undefined : await keptTree(view.parts.live, revision),
  };
}

function describe({ update, orders }: Step): string[] {
  const ordered = orders.flatMap((order) => {
    if (order.kind === 'restore') return [`roll back to revision ${order.revision}`];
    return order.kind === 'state' ? ['apply a whole configuration'] : order.kind === 'confirm' ? ['confirm'] : [];
  });
  return update.kind === 'modify' && update.changes.length === 0
    ? ordered
    : [...ordered, `${update.kind} ${update.dn.text}`];
}

function noteOf(view: View, steps: readonly Step[]): ChangeNote {
  const deeds = steps.flatMap(describe);
  const more = deeds.length > MAX_SUMMARIZED ? `; and ${deeds.length - MAX_SUMMARIZED} more` : '';
  const author = view.requester.identity.text || 'anonymous';
  return { author, time: new Date(), summary: deeds.slice(0, MAX_SUMMARIZED).join('; ') + more };
}

/** A client knows entries and attributes, not the files that values once came from. */
function inClientTerms({ reason, place, result }: ConfigError): ConfigError {
  return new ConfigError(reason, place.dn === undefined ? place : { ...place, origin: undefined }, result.code);
}

/** Finds the update to blame for a fault of the whole. */
function blame(error: LdapError, change: Change): TransactionResult {
  if (!(error instanceof ConfigError)) return error.result;
  const { result } = inClientTerms(error);
  const failedAt = change.done.findLastIndex(({ dn }) => dn === error.place.dn);
  if (failedAt >= 0) return { ...result, failedAt };
  const [schemaDn] = change.deletedSchemas();
  if (schemaDn === undefined) return result;
  return { code: Code.unwillingToPerform, message: `${schemaDn}: it is still in use: ${result.message}` };
}

/** Makes all the updates as one change, or none. With the No-Op control on any of them it only validates. */
export async function transact(view: View, updates: readonly WriteRequest<Dn>[]): Promise<TransactionResult> {
  const { live, log } = view.parts;
  const dryRun = updates.some(({ controls }) => findControl(controls, ControlOid.noOp));
  const steps: Step[] = [];
  let change: Change | undefined;
  const edit = async (tree: ConfigNode): Promise<ConfigNode> => {
    change = new Change(view, tree);
    for (const step of steps) await change.apply(step);
    const edited = change.finish(steps.flatMap(({ orders }) => orders));
    await checkDefinitionsUnused(live, edited, view.requester);
    return edited;
  };
  try {
    for (const update of updates) steps.push(await prepare(view, update));
    const ordered = new Set(steps.flatMap(({ orders }) => orders.map(({ kind }) => kind)));
    const options = { dryRun, probe: ordered.has('probe'), overrule: ordered.has('restore') };
    const outcome = await live.change(edit, noteOf(view, steps), options);
    const overrides = overrideWarnings(change!.before, change!.tree);
    if (!dryRun) for (const { message } of overrides) log.warn(message);
    const warnings = [...outcome.warnings, ...overrides].map((warning) => `warning: ${inClientTerms(warning).message}`);
    return {
      code: dryRun ? Code.noOperation : Code.success,
      message: ordered.size > 0 && !outcome.changed ? UNCHANGED : warnings.join('; '),
      updateControls: change!.done.map(({ controls }) => controls.result().controls),
    };
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    const reached = change?.done.length ?? steps.length;
    if (reached < updates.length) return { ...error.result, failedAt: reached };
    return change ? blame(error, change) : error.result;
  }
}
