import { Inquiry } from '../../access/policy/inquiry.ts';
import type { UpdateResult } from '../../api/database.ts';
import { ConfigError } from '../../config/error.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import type { ChangeNote } from '../../config/store/store.ts';
import { findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { splitCommands, UNCHANGED } from './commands.ts';
import { ConfigEditor, type Step } from './editor.ts';
import { overrideWarnings } from './overrides.ts';
import { keptTree } from './pending-rollback.ts';
import { checkDefinitionsUnused } from './schema-use.ts';
import { type ConfigView, noAccess } from './view.ts';

const MAX_SUMMARIZED = 3;
const FORCED = ' (forced with the relax control, which overrides the expectations)';

async function prepare(view: ConfigView, update: WriteRequest<Dn>): Promise<Step> {
  const { commands, rest } = splitCommands(update);
  if (commands.length > 0 && !(await view.managesEverything()))
    throw noAccess('this takes manage access to all of cn=config');
  const revision = commands.find((command) => command.kind === 'restore')?.revision;
  return {
    update: rest,
    commands,
    restored: revision === undefined ? undefined : await keptTree(view.parts.live, revision),
  };
}

function isOnlyCommands({ update }: Step): boolean {
  return update.kind === 'modify' && update.changes.length === 0;
}

function describe(step: Step): string[] {
  const { update, commands } = step;
  const commanded = commands.flatMap((command) => {
    if (command.kind === 'restore') return [`roll back to revision ${command.revision}`];
    return command.kind === 'state' ? ['apply a whole configuration'] : command.kind === 'confirm' ? ['confirm'] : [];
  });
  return isOnlyCommands(step) ? commanded : [...commanded, `${update.kind} ${update.dn.text}`];
}

/** The relax control on any update overrides the expectations for all. */
async function isForced(view: ConfigView, updates: readonly WriteRequest<Dn>[]): Promise<boolean> {
  const relaxed = updates.flatMap(({ controls }) => findControl(controls, ControlOid.relax) ?? []);
  if (relaxed.length === 0) return false;
  if (await view.managesEverything()) return true;
  if (relaxed.some(({ critical }) => critical))
    throw noAccess('to force a change takes manage access to all of cn=config');
  return false;
}

function noteOf(view: ConfigView, steps: readonly Step[], forced: boolean): ChangeNote {
  const deeds = steps.flatMap(describe);
  const more = deeds.length > MAX_SUMMARIZED ? `; and ${deeds.length - MAX_SUMMARIZED} more` : '';
  const author = view.requester.identity.text || 'anonymous';
  return {
    author,
    time: new Date(),
    summary: deeds.slice(0, MAX_SUMMARIZED).join('; ') + more + (forced ? FORCED : ''),
  };
}

/** A client knows entries and attributes, not the files that values once came from. */
function inClientTerms({ reason, place, result }: ConfigError): ConfigError {
  return new ConfigError(reason, place.dn === undefined ? place : { ...place, origin: undefined }, result.code);
}

/** Finds the update to blame for a fault of the whole. */
function blame(error: LdapError, change: ConfigEditor): UpdateResult {
  if (!(error instanceof ConfigError)) return error.result;
  const { result } = inClientTerms(error);
  const failedAt = change.done.findLastIndex(({ dn }) => dn === error.place.dn);
  if (failedAt >= 0) return { ...result, failedAt };
  const [schemaDn] = change.deletedSchemas();
  if (schemaDn === undefined || (result.code === Code.constraintViolation && !error.place.dn)) return result;
  return { code: Code.unwillingToPerform, message: `${schemaDn}: it is still in use: ${result.message}` };
}

async function finish(view: ConfigView, change: ConfigEditor, steps: readonly Step[]): Promise<ConfigNode> {
  const edited = change.finish(steps.flatMap(({ commands }) => commands));
  await checkDefinitionsUnused(view.parts.live, edited, view.requester);
  return edited;
}

/** The tree that `transact` would go on to compile. */
export async function treeAfter(view: ConfigView, updates: readonly WriteRequest<Dn>[]): Promise<ConfigNode> {
  const change = new ConfigEditor(view, new Inquiry(view.parts.access, view.requester), view.parts.live.tree);
  const steps: Step[] = [];
  for (const update of updates) steps.push(await prepare(view, update));
  for (const step of steps) await change.apply(step);
  return finish(view, change, steps);
}

/** Makes all the updates as one change, or none. With the No-Op control on any of them it only validates. */
export async function transact(view: ConfigView, updates: readonly WriteRequest<Dn>[]): Promise<UpdateResult> {
  const { live, log, access } = view.parts;
  const dryRun = updates.some(({ controls }) => findControl(controls, ControlOid.noOp));
  const steps: Step[] = [];
  let change: ConfigEditor | undefined;
  const inquiry = new Inquiry(access, view.requester);
  const applySteps = async (tree: ConfigNode): Promise<ConfigEditor> => {
    change = new ConfigEditor(view, inquiry, tree);
    for (const step of steps) await change.apply(step);
    return change;
  };
  const edit = async (tree: ConfigNode): Promise<ConfigNode> => finish(view, await applySteps(tree), steps);
  try {
    const forced = await isForced(view, updates);
    for (const update of updates) steps.push(await prepare(view, update));
    const commanded = new Set(steps.flatMap(({ commands }) => commands.map(({ kind }) => kind)));
    const onlyConfirms = commanded.size === 1 && commanded.has('confirm') && steps.every(isOnlyCommands);
    const options = {
      dryRun,
      probe: commanded.has('probe'),
      force: forced || onlyConfirms,
      // That is how an edit of the files, once refused, is forced.
      overrule: commanded.has('restore') || (forced && commanded.has('state')),
    };
    const outcome = await inquiry.attempt(
      () => live.change(edit, noteOf(view, steps, forced), options),
      () => applySteps(live.tree),
    );
    const overrides = overrideWarnings(change!.before, change!.tree);
    if (!dryRun) for (const { message } of overrides) log.warn(message);
    const warnings = [...outcome.warnings, ...overrides].map((warning) => `warning: ${inClientTerms(warning).message}`);
    return {
      code: dryRun ? Code.noOperation : Code.success,
      message: commanded.size > 0 && !outcome.changed ? UNCHANGED : warnings.join('; '),
      updateControls: change!.done.map(({ controls }) => controls.result().controls),
    };
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    const reached = change?.done.length ?? steps.length;
    if (reached < updates.length) return { ...error.result, failedAt: reached };
    return change ? blame(error, change) : error.result;
  }
}
