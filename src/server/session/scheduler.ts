import { strengthOf } from '../../access/requester.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import { readRequest } from '../../ldap/request-codec.ts';
import type { Request } from '../../ldap/request.ts';
import { LdapError } from '../../ldap/result.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { ClientOperation, runningRequest } from '../operations/client-operation.ts';
import { dispatch } from '../operations/dispatch.ts';
import type { ClientSession, Running } from './client-session.ts';
import { ALLOWANCE } from './memory.ts';
import { cancelledBy, type QueuedRequest } from './queued-request.ts';

/** `conn_max_pending` also says how many operations may run at once, within these bounds. */
const FEWEST_RUNNING = 8;
const MOST_RUNNING = 256;
const LARGEST_QUEUE_BYTES = 1024 * 1024;
/** How long a bind lets earlier operations finish before it abandons them. */
const BIND_GRACE_MS = 500;
/** How long a queue may be overfull, with no operation ending, before that counts as the client's excess. */
const OVERFULL_MS = 1000;
/** An ordinary busy turn of the event loop may last this long, and should hold no request back. */
const OVERTIME_MS = 16;

function isStartTls(request: Request | LdapError): boolean {
  return !(request instanceof LdapError) && request.kind === 'extended' && request.oid === ExtendedOid.startTls;
}

/** Decides when each request of one connection starts. */
export class Scheduler {
  /** How many of the running operations are a request's own. */
  executing = 0;
  completed = 0;
  queuedBytes = 0;
  readonly #connection: ClientSession;
  #queue: QueuedRequest[] = [];
  /** A bind, a StartTLS or the look-up of the client's name, behind which all else waits. */
  #exclusive: ClientOperation | Promise<void> | undefined;
  #advancing = false;
  #awaitingDrain = false;
  #awaitingSlice = false;
  /** Binds and cancels that have gone ahead since the client last kept up. Their answers pile up, so they are counted. */
  #hurried = 0;
  #grace: NodeJS.Timeout | undefined;

  constructor(connection: ClientSession) {
    this.#connection = connection;
  }

  get pending(): number {
    return this.#queue.length;
  }

  submit(queued: QueuedRequest): void {
    if (this.#queue.length === 0 && this.#mayStart(queued)) return this.#start(queued);
    if (this.#mayOvertake(queued)) return this.#start(queued);
    queued.arrivedAt = performance.now();
    this.#queue.push(queued);
    this.queuedBytes += queued.size;
    // A burst is not an offence. It waits in the kernel, and is judged only if nothing moves.
    if (this.#overfull() || this.queuedBytes > LARGEST_QUEUE_BYTES) this.#connection.pauseReading();
  }

  /** Starts nothing until `ready` resolves. Only before the first request. */
  holdUntil(ready: Promise<void>): void {
    this.#exclusive = ready.then(() => {
      this.#exclusive = undefined;
      this.#advanceSoon();
    });
  }

  abandon(messageId: number): void {
    const operation = runningRequest(this.#connection, messageId);
    if (operation && operation !== this.#exclusive) operation.stop('abandoned');
    const at = this.#queue.findIndex((queued) => queued.messageId === messageId && queued.kind !== 'bind');
    if (at >= 0) this.queuedBytes -= this.#queue.splice(at, 1)[0]!.size;
  }

  /** The connection has ended. */
  abandonAll(): void {
    this.#queue = [];
    this.queuedBytes = 0;
    clearTimeout(this.#grace);
    this.#stopRunning();
  }

  retired(operation: Running): void {
    const { running } = this.#connection;
    const last = running.pop()!;
    if (last !== operation) running[running.indexOf(operation)] = last;
    if (operation instanceof ClientOperation) {
      this.#connection.memory.finish(operation.weight);
      this.executing--;
      this.completed++;
      this.#connection.active = true;
    }
    if (operation === this.#exclusive) this.#exclusive = undefined;
    // Not at once, since this may be inside the reading of another message.
    if (this.#queue.length > 0) this.#advanceSoon();
  }

  sweep(now: number): void {
    const connection = this.#connection;
    if (this.#connection.running.length > 0)
      for (const operation of this.#connection.running.slice()) operation.sweep(now);
    // Memory that other connections have freed is announced by nothing else.
    if (this.#queue.length > 0) this.#advanceSoon();
    if (this.#overfull() && !this.#awaitingSlice && !connection.lagging && now - connection.idleSince > OVERFULL_MS) {
      connection.close('too many pending requests');
    }
  }

  #overfull(): boolean {
    return this.#queue.length > this.#connection.quota.pending;
  }

  /** Where the answer is no, something is under way that will ask again. */
  #mayStart({ kind, weight }: QueuedRequest): boolean {
    if (this.#exclusive || this.#awaitingSlice) return false;
    const { executing } = this;
    const connection = this.#connection;
    if (!connection.lagging) this.#hurried = 0;
    else if (kind !== 'bind' || this.#hurried >= MOST_RUNNING) return this.#awaitDrain();
    const mayTakeLong = executing > 0 || this.#advancing || weight > ALLOWANCE;
    if (mayTakeLong && sliceIsOver(OVERTIME_MS)) return this.#awaitSlice();
    if (kind === 'bind') return this.#connection.running.length === 0 || this.#clearForBind();
    if (connection.memory.mustWait(weight)) return false;
    return executing < FEWEST_RUNNING || executing < Math.min(connection.quota.pending, MOST_RUNNING);
  }

  /** What a cancel would wait for may be the very operation that it is to end. */
  #mayOvertake(queued: QueuedRequest): boolean {
    const messageId = this.#exclusive || this.#hurried >= MOST_RUNNING ? undefined : cancelledBy(queued);
    return messageId !== undefined && runningRequest(this.#connection, messageId) !== undefined;
  }

  #awaitSlice(): false {
    this.#awaitingSlice = true;
    void nextSlice(this.#connection).then(() => {
      this.#awaitingSlice = false;
      this.#advanceSoon();
    });
    return false;
  }

  #awaitDrain(): false {
    if (this.#awaitingDrain) return false;
    this.#awaitingDrain = true;
    this.#connection.whenDrained(this, () => {
      this.#awaitingDrain = false;
      this.#advanceSoon();
    });
    return false;
  }

  /** RFC 4511, section 4.2.1: before a bind, all other operations either complete or are abandoned. */
  #clearForBind(): boolean {
    if (this.executing === 0) this.#stopRunning();
    else this.#grace ??= setTimeout(() => this.#stopRunning(), BIND_GRACE_MS);
    return this.#connection.running.length === 0;
  }

  #stopRunning(): void {
    if (this.#connection.running.length > 0)
      for (const operation of this.#connection.running.slice()) operation.stop('abandoned');
  }

  #advanceSoon(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    queueMicrotask(() => {
      while (this.#queue.length > 0 && this.#mayStart(this.#queue[0]!)) {
        const queued = this.#queue.shift()!;
        this.queuedBytes -= queued.size;
        this.#start(queued);
      }
      this.#advancing = false;
      if (this.#queue.length === 0 && this.#connection.paused) this.#connection.resumeReading();
    });
  }

  #start(queued: QueuedRequest): void {
    const connection = this.#connection;
    let charged = 0;
    let request: Request | LdapError;
    try {
      connection.memory.start(queued.weight);
      charged = queued.weight;
      request = readRequest(queued.reader) as Request;
    } catch (error) {
      if (!(error instanceof LdapError)) {
        connection.memory.finish(charged);
        return connection.unreadable(error);
      }
      request = error;
    }
    if (connection.lagging) this.#hurried++;
    this.#run(queued, request, charged);
  }

  #run(queued: QueuedRequest, request: Request | LdapError, weight: number): void {
    const { kind } = queued;
    clearTimeout(this.#grace);
    this.#grace = undefined;
    const wasBound = this.#connection.boundAs.key !== '';
    if (kind === 'bind') this.#connection.forgetIdentity();
    const operation = new ClientOperation(this.#connection, queued, weight);
    if (kind === 'bind' && wasBound)
      operation.trace?.line(`BIND anonymous mech=implicit bind_ssf=0 ssf=${strengthOf(this.#connection)}`);
    this.executing++;
    if (kind === 'bind' || (kind === 'extended' && isStartTls(request))) this.#exclusive = operation;
    if (request instanceof LdapError) operation.fail(request);
    else operation.run(dispatch, request);
  }
}
