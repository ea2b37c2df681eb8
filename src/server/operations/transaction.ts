import type { UpdateResult } from '../../api/database.ts';
import type { SessionState } from '../../api/operation.ts';
import { Tag } from '../../ldap/ber-reader.ts';
import { encodeSequence } from '../../ldap/ber-writer.ts';
import { decodeValue } from '../../ldap/control-values.ts';
import { type Control, findControl, withoutControl, writeControls } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import type { Schema } from '../../schema/model.ts';
import { mountForWrite } from '../directory/router.ts';
import type { MemoryAccount } from '../session/memory.ts';
import type { RequestedOperation } from './requested.ts';

const MAX_UPDATES = 10_000;

/** A request of a transaction. */
type Step = RequestedOperation & { readonly messageId: number; readonly weight: number };

interface Open {
  readonly id: Buffer;
  readonly updates: WriteRequest<Dn>[];
  readonly messageIds: number[];
  readonly memory: MemoryAccount;
  /** What the updates are charged. */
  weight: number;
  /** Who the updates run as. */
  identity?: Dn;
  /** Whether that is another than who is bound. */
  proxied?: boolean;
  /** The serial of the oldest generation that an update was read under. */
  generation?: number;
  /** Why an update was refused. A client that goes on must not commit the rest without it. */
  refusal?: { readonly result: Result; readonly messageId: number };
}

function encodeOutcome(
  failedId: number | undefined,
  controls: readonly [number, readonly Control[]][],
): Buffer | undefined {
  if (failedId === undefined && controls.length === 0) return undefined;
  return encodeSequence((writer) => {
    if (failedId !== undefined) writer.integer(failedId);
    if (controls.length === 0) return;
    writer.list(Tag.sequence, controls, (_, [messageId, own]) => {
      const mark = writer.begin(Tag.sequence);
      writer.integer(messageId);
      const tagAt = writer.length;
      writeControls(writer, own);
      // Here the list is a plain SEQUENCE, where a message has it under a tag of its own.
      writer.bytes[tagAt] = Tag.sequence;
      writer.end(mark);
    });
  });
}

function outcomeOf({ failedAt, updateControls = [], ...result }: UpdateResult, { messageIds }: Open): Result {
  const controls = updateControls.flatMap((own, at): [number, readonly Control[]][] =>
    own?.length ? [[messageIds[at]!, own]] : [],
  );
  return { ...result, value: encodeOutcome(failedAt === undefined ? undefined : messageIds[failedAt], controls) };
}

function letGo(open: Open): void {
  open.memory.release(open.weight);
  open.weight = open.updates.length = 0;
}

function namedAgain(update: WriteRequest<Dn>, schema: Schema): WriteRequest<Dn> {
  const dn = schema.dn(update.dn.text);
  if (update.kind !== 'rename') return { ...update, dn };
  const { newRdn, newSuperior } = update;
  return { ...update, dn, newRdn: schema.dn(newRdn.text), newSuperior: newSuperior && schema.dn(newSuperior.text) };
}

/** The configuration has changed since the first update, and with it perhaps which names are equal and who may be whom. */
async function renew(open: Open, operation: Step): Promise<void> {
  const { schema, authorization } = operation.directory;
  for (const [at, update] of open.updates.entries()) open.updates[at] = namedAgain(update, schema);
  open.identity = open.proxied ? schema.dn(open.identity!.text) : operation.authenticated;
  if (open.proxied && !(await authorization.mayAssume(operation.authenticated, open.identity, operation))) {
    throw new LdapError(Code.authorizationDenied, 'no longer authorized to assume the identity of the updates');
  }
}

/** The one transaction (RFC 5805) that a connection may have open. Its updates wait here until the commit. */
export class Transaction implements SessionState {
  #open: Open | undefined;
  #started = 0;

  start(memory: MemoryAccount): Result {
    if (this.#open) return { code: Code.busy, message: 'a transaction is already open on this connection' };
    this.#open = { id: Buffer.from(String(++this.#started)), updates: [], messageIds: [], memory, weight: 0 };
    return { ...SUCCESS, value: this.#open.id };
  }

  /** What `checked` throws refuses the update, and with it the commit. */
  add(id: Buffer, checked: () => WriteRequest<Dn>, operation: Step): Result {
    const open = this.#named(id);
    const { directory, messageId, identity, authenticated, weight } = operation;
    const request = checked();
    const controls = withoutControl(request.controls, ControlOid.transactionSpecification);
    const update = { ...request, controls };
    // An overlay on the frontend may yet send the update elsewhere.
    if (directory.frontend.overlays.length === 0) {
      const { database } = mountForWrite(update, operation, directory);
      if (!database.capabilities.transactions)
        throw new LdapError(Code.unwillingToPerform, 'this database has no transactions');
    } else directory.frontend.restrictions.check(update, operation, operation.session);
    if (open.identity && directory.schema.tryDn(open.identity.text)?.key !== identity.key) {
      throw new LdapError(Code.unwillingToPerform, 'all updates of a transaction must run as one identity');
    }
    if (open.refusal) return open.refusal.result.code === Code.adminLimitExceeded ? open.refusal.result : SUCCESS;
    if (open.updates.length >= MAX_UPDATES) {
      throw new LdapError(Code.adminLimitExceeded, `a transaction holds at most ${MAX_UPDATES} updates`);
    }
    open.memory.keep(weight);
    open.weight += weight;
    open.identity = identity;
    open.proxied ||= identity.key !== authenticated.key;
    open.generation = Math.min(open.generation ?? Infinity, directory.serial);
    open.updates.push(update);
    open.messageIds.push(messageId);
    return SUCCESS;
  }

  /** An update has failed. One that was not even decoded may have been ours, and counts as such. */
  refused({ request, messageId }: Step, result: Result): void {
    const open = this.#open;
    if (!open) return;
    if (request && !findControl(request.controls, ControlOid.transactionSpecification)?.value?.equals(open.id)) return;
    open.refusal ??= { result, messageId };
    letGo(open);
  }

  async end(value: Buffer | undefined, operation: Step): Promise<Result> {
    const [commit, id] = decodeValue(value, 'the End Transaction request', (reader) => {
      reader.enter(Tag.sequence);
      return [reader.peek() !== Tag.boolean || reader.boolean(), reader.octets()] as const;
    });
    const open = this.#named(id);
    this.#open = undefined;
    try {
      return commit ? await this.#commit(open, operation) : SUCCESS;
    } finally {
      letGo(open);
    }
  }

  unbind(): void {
    if (this.#open) letGo(this.#open);
    this.#open = undefined;
  }

  close(): void {
    this.unbind();
  }

  async #commit(open: Open, operation: Step): Promise<Result> {
    if (open.refusal) return { ...open.refusal.result, value: encodeOutcome(open.refusal.messageId, []) };
    const { allDatabases, serial } = operation.directory;
    if (open.updates.length === 0) return SUCCESS;
    if ((open.generation ?? serial) !== serial) await renew(open, operation);
    operation.identity = open.identity ?? operation.identity;
    return outcomeOf(await allDatabases.update(open.updates, operation), open);
  }

  #named(id: Buffer): Open {
    if (this.#open?.id.equals(id)) return this.#open;
    throw new LdapError(Code.unwillingToPerform, 'no transaction with that identifier is open on this connection');
  }
}
