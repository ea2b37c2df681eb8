import { OperationTag, type Request, ResultTag, UPDATE_KINDS } from '../../ldap/request.ts';
import { writeBody, writeResult } from '../../ldap/response-codec.ts';
import { Code, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { ClientSession } from '../session/client-session.ts';
import type { QueuedRequest } from '../session/queued-request.ts';
import { endsRefresh } from './persistent.ts';
import { failure, RequestedOperation } from './requested.ts';
import { OPERATION_LEVELS, Trace } from './trace.ts';
import { Transaction } from './transaction.ts';

/** A source that cannot wait may pile up this much for one client before the client is dropped. */
const LARGEST_BACKLOG = 64 * 1024 * 1024;

const NO_FAILURE = new Set([Code.success, Code.compareFalse, Code.compareTrue, Code.referral, Code.saslBindInProgress]);
export const SIZE_LIMIT_EXCEEDED: Result = { code: Code.sizeLimitExceeded };

/** One request on its way to its result. It is also the last sink of a search, so that it all takes one object. */
export class ClientOperation extends RequestedOperation implements SearchSink {
  readonly messageId: number;
  readonly kind: Request['kind'];
  /** The memory that its connection is charged for the request. */
  readonly weight: number;
  /** Only while operations are logged. */
  readonly trace: Trace | undefined;
  /** Once answered or abandoned, it sends nothing more. */
  over = false;
  entries = 0;
  readonly #startedAt = performance.now();

  constructor(connection: ClientSession, { messageId, number, kind, arrivedAt }: QueuedRequest, weight: number) {
    super(connection, number);
    this.messageId = messageId;
    this.kind = kind;
    this.weight = weight;
    const { log } = connection.host;
    this.trace = log.enabled(OPERATION_LEVELS) ? new Trace(log, this, arrivedAt) : undefined;
    connection.idleSince = this.#startedAt;
  }

  get audit(): Trace['audit'] {
    return this.trace?.audit;
  }

  get lagging(): boolean {
    return this.session.lagging && !this.over;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (this.over) return;
    if (this.entries >= this.sizeLimit) return this.cutShort(SIZE_LIMIT_EXCEEDED);
    this.entries++;
    this.session.host.activity.sent.entries++;
    this.trace?.entry(bytes, start, end);
    this.#send(bytes, start, end);
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (this.over) return;
    if (bytes[start] === OperationTag.searchReference) {
      // LDAPv2 has no references.
      if (this.version < 3) return;
      this.session.host.activity.sent.referrals++;
    } else if (endsRefresh(bytes, start, end)) this.sizeLimit = this.timeLimit = Infinity;
    this.#send(bytes, start, end);
  }

  whenReady(resume: () => void): void {
    this.session.whenDrained(this, resume);
  }

  note(target: string, milliseconds: number, code: number): void {
    this.trace?.note(target, milliseconds, code);
  }

  override stop(reason: 'abandoned' | 'cancelled' | 'limit'): void {
    this.#conclude();
    super.stop(reason);
    this.session.stopWaiting(this);
  }

  /** Answers now, and tells the database to stop. */
  interrupt(result: Result, reason: 'cancelled' | 'limit'): void {
    this.answer(result);
    this.stop(reason);
  }

  cutShort(result: Result): void {
    this.interrupt(result, 'limit');
  }

  sweep(now: number): void {
    if (now - this.#startedAt > this.timeLimit) this.cutShort({ code: Code.timeLimitExceeded });
  }

  /** Answers with what `work` returns or throws, and retires when that is settled. */
  run(work: (request: Request, operation: ClientOperation) => Result | Promise<Result>, request: Request): void {
    let outcome: Result | Promise<Result>;
    try {
      outcome = work(request, this);
    } catch (error) {
      return this.fail(error);
    }
    if (!(outcome instanceof Promise)) return this.#settle(outcome);
    outcome.then(
      (result) => this.#settle(result),
      (error: unknown) => this.fail(error),
    );
  }

  fail(error: unknown): void {
    const result = failure(error, this, this.session.host.log);
    if (UPDATE_KINDS.includes(this.kind)) this.session.state(Transaction).refused(this, result);
    this.#settle(result);
  }

  answer(result: Result): void {
    if (this.over) return;
    const { outbox, host, version } = this.session;
    const failed = result.code !== Code.success && !NO_FAILURE.has(result.code);
    if (failed) host.activity.operations[this.kind].failed++;
    host.activity.sent.messages++;
    writeResult(outbox.writer, this.messageId, ResultTag[this.kind], version < 3 ? forVersion2(result) : result);
    outbox.send();
    this.trace?.result(result, failed);
    this.#conclude();
  }

  #settle(result: Result): void {
    this.answer(result);
    this.session.host.activity.tap?.(this);
    this.retire();
  }

  #conclude(): void {
    if (this.over) return;
    this.over = true;
    this.session.host.activity.operations[this.kind].completed++;
  }

  #send(bytes: Buffer, start: number, end: number): void {
    const { session } = this;
    if (session.outbox.backlog > LARGEST_BACKLOG) return session.drop('the client does not read its answers');
    session.host.activity.sent.messages++;
    writeBody(session.outbox.writer, this.messageId, bytes, start, end);
    session.outbox.sendWithMore();
  }
}

/** The request with this message ID, unless it has been answered. */
export function runningRequest({ running }: ClientSession, messageId: number): ClientOperation | undefined {
  return running.find(
    (operation): operation is ClientOperation =>
      operation instanceof ClientOperation && operation.messageId === messageId && !operation.over,
  );
}

/** LDAPv2 has no controls, and gives referrals as the text of result 9. */
function forVersion2({ code, matchedDn, message, referrals }: Result): Result {
  if (code !== Code.referral) return { code, matchedDn, message };
  return { code: 9, matchedDn, message: ['Referral:', ...(referrals ?? [])].join('\n') };
}
