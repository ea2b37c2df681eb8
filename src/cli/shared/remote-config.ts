// What the commands that change a running server's configuration say to it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { catalog } from '../../catalog.ts';
import { CONFIG_DN, type ConfigNode } from '../../config/model/tree.ts';
import { treeFromRecords } from '../../config/store/records.ts';
import {
  asRecords,
  CommandAttribute,
  MAX_CONFIRM_SECONDS,
  NODE_ATTRIBUTE,
  UNCHANGED,
} from '../../databases/config/commands.ts';
import { encodeSequence } from '../../ldap/ber-writer.ts';
import { encodeAssertion } from '../../ldap/control-values.ts';
import { type Control, withoutControl } from '../../ldap/control.ts';
import { textAttribute, textValues } from '../../ldap/entry.ts';
import { ControlOid, ExtendedOid } from '../../ldap/oids.ts';
import {
  extendedRequest,
  type Modification,
  type ModifyRequest,
  searchRequest,
  type WriteRequest,
} from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { type Remote, succeeded, usageError } from './remote.ts';
import { wholeNumber } from './whole-number.ts';

const WAIT_SECONDS = 60;
/** The fault that a node reports may be about an earlier revision, until it has had time to try this one. */
const FAULT_GRACE_SECONDS = 3;
const POLL_INTERVAL = 50;

export interface ChangeFlags {
  readonly dryRun?: boolean;
  readonly probe?: boolean;
  readonly force?: boolean;
  readonly confirmWithin?: number;
  readonly wait?: boolean;
}

export function withChangeFlags(command: Command): Command {
  return command
    .option('--dry-run', 'have the server validate the change, and make none')
    .option('--probe', 'first check that new targets answer and accept their service accounts')
    .option('--force', 'make the change even if it breaks an expectation; the history records that')
    .option(
      '--confirm-within <seconds>',
      'have the server undo it unless "apply --confirm" follows in time',
      wholeNumber(1, MAX_CONFIRM_SECONDS),
    )
    .option('--wait', 'return only when every server on the same store serves it');
}

export interface Served {
  readonly tree: ConfigNode;
  readonly revision: number;
}

export async function readServed(remote: Remote): Promise<Served> {
  const entries = await remote.search(searchRequest(CONFIG_DN, 'sub', { attributes: ['*', '+'] }));
  const [revision] = entries[0] ? textValues(entries[0], CommandAttribute.revision) : [];
  if (revision === undefined)
    throw usageError('the server shows no revision: it is not metadir, or this identity may not read all of cn=config');
  const stored = entries.map(({ dn, attributes }) => ({
    dn,
    attributes: attributes.filter(({ name }) => name !== CommandAttribute.revision),
  }));
  return { tree: treeFromRecords(asRecords(stored, 'the server'), catalog), revision: Number(revision) };
}

/** A modify of cn=config; with a revision, only if that is still the one served. */
export function commandRequest(changes: readonly Modification[], revision?: number): ModifyRequest {
  if (revision === undefined) return { kind: 'modify', dn: CONFIG_DN, changes, controls: [] };
  const value = encodeAssertion({
    kind: 'equal',
    attribute: CommandAttribute.revision,
    value: Buffer.from(String(revision)),
  });
  return { ...commandRequest(changes), controls: [{ oid: ControlOid.assertion, critical: true, value }] };
}

export function replacing(name: string, text: string | number): Modification {
  return { operation: 'replace', ...textAttribute(name, String(text)) };
}

function withControl(update: WriteRequest, control: Control): WriteRequest {
  return { ...update, controls: [...withoutControl(update.controls, control.oid), control] };
}

async function transact(remote: Remote, updates: readonly WriteRequest[]): Promise<Result> {
  if (updates.length === 1) return remote.perform(updates[0]!);
  const id =
    succeeded(await remote.perform(extendedRequest(ExtendedOid.startTransaction)), 'start of transaction').value ??
    Buffer.alloc(0);
  for (const update of updates) {
    const result = await remote.perform(
      withControl(update, { oid: ControlOid.transactionSpecification, critical: true, value: id }),
    );
    if (result.code !== Code.success) return result;
  }
  const commit = encodeSequence((writer) => writer.octets(id));
  return remote.perform(extendedRequest(ExtendedOid.endTransaction, commit));
}

async function readRoot(remote: Remote, attribute: string): Promise<string[]> {
  const [entry] = await remote.search(searchRequest(CONFIG_DN, 'base', { attributes: [attribute] }));
  return entry ? textValues(entry, attribute) : [];
}

export async function waitForFleet(remote: Remote): Promise<void> {
  const revision = Number((await readRoot(remote, CommandAttribute.revision))[0]);
  if (Number.isNaN(revision)) throw usageError('cannot wait: this identity may no longer read the revision');
  for (const since = performance.now(); ; await sleep(POLL_INTERVAL)) {
    const behind = (await readRoot(remote, NODE_ATTRIBUTE))
      .map((node) => node.split(' '))
      .filter(([served]) => Number(served) < revision);
    if (behind.length === 0) return;
    const patience = behind.every((words) => words.length > 2) ? FAULT_GRACE_SECONDS : WAIT_SECONDS;
    if (performance.now() - since < patience * 1000) continue;
    const names = behind.map(([, name, ...fault]) => (fault.length > 0 ? `${name} (${fault.join(' ')})` : name));
    throw new LdapError(Code.unavailable, `revision ${revision} is stored, but not served by ${names.join(', ')}`);
  }
}

export function verdict({ dryRun, confirmWithin }: ChangeFlags): string {
  if (dryRun) return 'The change is valid, and was not made.';
  return confirmWithin
    ? `Applied. Run "metadir apply --confirm" within ${confirmWithin} s, or it is undone.`
    : 'Applied.';
}

/** Makes the updates as one change, and says how it went. */
export async function sendChange(remote: Remote, updates: readonly WriteRequest[], flags: ChangeFlags): Promise<void> {
  const orders = [
    ...(flags.probe ? [replacing(CommandAttribute.probe, 'TRUE')] : []),
    ...(flags.confirmWithin ? [replacing(CommandAttribute.rollback, flags.confirmWithin)] : []),
  ];
  const oids = [...(flags.dryRun ? [ControlOid.noOp] : []), ...(flags.force ? [ControlOid.relax] : [])];
  const flagged = (update: WriteRequest): WriteRequest =>
    oids.reduce((sum, oid) => withControl(sum, { oid, critical: true, value: undefined }), update);
  const all = orders.length > 0 ? [...updates, commandRequest(orders)] : updates;
  const result = await transact(remote, all.map(flagged));
  if (result.code === Code.assertionFailed && updates[0]!.dn === CONFIG_DN) {
    throw new LdapError(
      result.code,
      'nothing was changed: the configuration is no longer as expected; look again, and repeat',
    );
  }
  if (result.code !== Code.noOperation) succeeded(result, 'nothing was changed');
  if (result.message && result.message !== UNCHANGED) console.error(result.message);
  console.log(result.message === UNCHANGED ? UNCHANGED : verdict(flags));
  if (flags.wait && !flags.dryRun) await waitForFleet(remote);
}
