import type { Actor, Peer } from '../../access/requester.ts';
import type { ChangeListener, InternalOperation, Operation } from '../../api/operation.ts';
import type { ConfigHandle } from '../../config/compile/running.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Request } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { Logger } from '../../log/logger.ts';
import type { Generation } from '../directory/generation.ts';
import type { ClientSession, Running } from '../session/client-session.ts';
import { Internal, type Parent } from './internal.ts';

type StopReason = NonNullable<Operation['stopped']>;

/** The result for what an operation threw. Anything but an LdapError is our bug, and must not end the server. */
export function failure(error: unknown, { session, number }: Operation, log: Logger): Result {
  if (error instanceof LdapError) return error.result;
  log.error(`conn=${session.id} op=${number} failed: ${error instanceof Error ? error.stack : String(error)}`);
  return { code: Code.other, message: "internal error; see the server's log" };
}

/** An operation that a client asked for. It holds its generation, and its place on the connection, until it retires. */
export abstract class RequestedOperation implements Operation, Parent, Running {
  readonly session: ClientSession;
  readonly number: number;
  readonly directory: Generation;
  readonly isInternal = false;
  readonly privileged = false;
  authenticated: Dn;
  identity: Dn;
  request: Request<unknown> | undefined;
  pageSize: number | undefined;
  uncheckedLimit: number | undefined;
  stopped: StopReason | undefined;
  waitsForChanges = false;
  onSuperseded: Operation['onSuperseded'];
  protected sizeLimit = Infinity;
  /** In milliseconds. */
  timeLimit = Infinity;
  readonly #handle: ConfigHandle<Generation>;
  #listeners: (() => void)[] | undefined;
  #lasting: { readonly listeners: ChangeListener[]; readonly end: (result: Result) => void } | undefined;
  #dependants: Parent['dependants'] | undefined;

  abstract sweep(now: number): void;
  abstract note(target: string, milliseconds: number, code: number): void;

  constructor(session: ClientSession, number: number) {
    this.#handle = session.host.acquire();
    this.session = session;
    this.number = number;
    this.directory = this.#handle.value;
    this.authenticated = this.identity = session.boundAs;
    session.running.push(this);
  }

  get peer(): Peer {
    return this.session;
  }

  get version(): number {
    return this.session.version;
  }

  get dependants(): Parent['dependants'] {
    return (this.#dependants ??= new Set());
  }

  onStop(listener: () => void): void {
    if (this.#listeners) this.#listeners.push(listener);
    else this.#listeners = [listener];
  }

  /** Gives a search its `onSuperseded`. After `end` it must send nothing but that result. */
  makeLasting(end: (result: Result) => void): void {
    const { host } = this.session;
    const { listeners } = (this.#lasting = { listeners: [] as ChangeListener[], end });
    host.lasting.add(this);
    this.onSuperseded = (listener) => {
      listeners.push(listener);
      if (host.live !== this.directory) this.#tell(listener);
    };
  }

  superseded(): void {
    for (const listener of this.#lasting?.listeners ?? []) this.#tell(listener);
  }

  internal(actor?: Actor): InternalOperation {
    return new Internal(this, actor);
  }

  limit(size: number, seconds: number, unchecked: number): void {
    this.sizeLimit = size;
    this.timeLimit = seconds * 1000;
    this.uncheckedLimit = unchecked === Infinity ? undefined : unchecked;
  }

  stop(reason: StopReason): void {
    if (this.stopped) return;
    this.stopped = reason;
    try {
      for (const listener of this.#listeners?.splice(0) ?? []) listener();
      for (const dependant of this.#dependants ?? []) dependant.parentStopped();
    } catch (error) {
      failure(error, this, this.session.host.log);
    }
  }

  /** The first reason to end is the one that the client hears. A listener that fails ends the search too. */
  #tell(listener: ChangeListener): void {
    const { lasting, live, log } = this.session.host;
    if (!lasting.has(this)) return;
    let result: Result | undefined;
    try {
      result = listener(live);
    } catch (error) {
      result = failure(error, this, log);
    }
    if (!result) return;
    lasting.delete(this);
    this.#lasting!.end(result);
  }

  protected retire(): void {
    if (this.#lasting) this.session.host.lasting.delete(this);
    this.#handle.release();
    this.session.retired(this);
  }
}
