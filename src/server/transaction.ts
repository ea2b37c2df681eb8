import { Tag } from '../ldap/ber-reader.ts';
import { encodeSequence } from '../ldap/ber-writer.ts';
import { decodeValue } from '../ldap/control-values.ts';
import { type Control, withoutControl, writeControls } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import { ControlOid } from '../ldap/oids.ts';
import type { WriteRequest } from '../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../ldap/result.ts';
import type { ClientOperation } from './client-operation.ts';
import { honouring } from './controls.ts';
import type { TransactionResult } from './database.ts';
import type { SessionState } from './operation.ts';
import { mountForUpdate, Router } from './router.ts';

const MAX_UPDATES = 10_000;
const MAX_BYTES = 64 * 1024 * 1024;

interface Open {
  readonly id: Buffer;
  readonly updates: WriteRequest<Dn>[];
  readonly messageIds: number[];
  bytes: number;
  /** Who the updates run as. */
  identity?: Dn;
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

function outcomeOf({ failedAt, updateControls = [], ...result }: TransactionResult, { messageIds }: Open): Result {
  const controls = updateControls.flatMap((own, at): [number, readonly Control[]][] =>
    own?.length ? [[messageIds[at]!, own]] : [],
  );
  return { ...result, value: encodeOutcome(failedAt === undefined ? undefined : messageIds[failedAt], controls) };
}

/** The one transaction (RFC 5805) that a connection may have open. Its updates wait here until the commit. */
export class Transaction implements SessionState {
  #open: Open | undefined;
  #started = 0;

  start(): Result {
    if (this.#open) return { code: Code.busy, message: 'a transaction is already open on this connection' };
    this.#open = { id: Buffer.from(String(++this.#started)), updates: [], messageIds: [], bytes: 0 };
    return { ...SUCCESS, value: this.#open.id };
  }

  /** What `checked` throws refuses the update, and with it the commit. */
  add(id: Buffer, checked: () => WriteRequest<Dn>, operation: ClientOperation): Result {
    const open = this.#named(id);
    const { directory, messageId, identity, size } = operation;
    try {
      const request = checked();
      const controls = withoutControl(request.controls, ControlOid.transactionSpecification);
      const update = honouring({ ...request, controls }, directory.entrance.controls);
      // An overlay on the frontend may yet send the update elsewhere.
      if (directory.entrance instanceof Router) {
        const { database } = mountForUpdate(update, operation, directory);
        if (!database.transact) throw new LdapError(Code.unwillingToPerform, 'this database has no transactions');
      } else directory.frontend.restrictions.check(update, operation, operation.session);
      if ((open.identity ??= identity).key !== identity.key) {
        throw new LdapError(Code.unwillingToPerform, 'all updates of a transaction must run as one identity');
      }
      if (open.updates.length >= MAX_UPDATES || (open.bytes += size) > MAX_BYTES) {
        const bounds = `${MAX_UPDATES} updates and ${MAX_BYTES / 2 ** 20} MiB`;
        throw new LdapError(Code.adminLimitExceeded, `a transaction holds at most ${bounds}`);
      }
      open.updates.push(update);
      open.messageIds.push(messageId);
      return SUCCESS;
    } catch (error) {
      if (error instanceof LdapError) open.refusal ??= { result: error.result, messageId };
      throw error;
    }
  }

  async end(value: Buffer | undefined, operation: ClientOperation): Promise<Result> {
    const [commit, id] = decodeValue(value, 'the End Transaction request', (reader) => {
      reader.enter(Tag.sequence);
      return [reader.peek() !== Tag.boolean || reader.boolean(), reader.octets()] as const;
    });
    const open = this.#named(id);
    this.#open = undefined;
    if (!commit) return SUCCESS;
    if (open.refusal) return { ...open.refusal.result, value: encodeOutcome(open.refusal.messageId, []) };
    const { entrance } = operation.directory;
    if (!entrance.transact)
      return { code: Code.unwillingToPerform, message: "the frontend's overlays have no transactions" };
    operation.identity = open.identity ?? operation.identity;
    return outcomeOf(await entrance.transact(open.updates, operation), open);
  }

  unbind(): void {
    this.#open = undefined;
  }

  #named(id: Buffer): Open {
    if (this.#open?.id.equals(id)) return this.#open;
    throw new LdapError(Code.unwillingToPerform, 'no transaction with that identifier is open on this connection');
  }
}
