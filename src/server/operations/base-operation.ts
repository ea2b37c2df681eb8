import { LOCAL, type Source, UNKNOWN } from '../../access/authorization/source.ts';
import type { Peer } from '../../access/policy/policy.ts';
import type { Operation, Session } from '../../api/operation.ts';
import type { ConfigHandle } from '../../config/compile/counted.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Request, SearchRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError, type Result } from '../../ldap/result.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import type { Logger } from '../../log/logger.ts';
import type { Generation } from '../directory/generation.ts';
import type { ClientConnection } from '../session/connection.ts';

type StopReason = NonNullable<Operation['stopped']>;

/** The result for what an operation threw. Anything but an LdapError is our bug, and must not end the server. */
export function failure(error: unknown, { session, number }: Operation, log: Logger): Result {
  if (error instanceof LdapError) return error.result;
  log.error(`conn=${session.id} op=${number} failed: ${error instanceof Error ? error.stack : String(error)}`);
  return { code: Code.other, message: "internal error; see the server's log" };
}

/** What all operations share. On its own it is one of the server's, or of an offline tool's. */
export class BaseOperation<S extends Session = Session> implements Operation {
  readonly session: S;
  readonly number: number;
  readonly directory: Generation;
  authenticated: Dn;
  identity: Dn;
  privileged = false;
  request: Request<unknown> | undefined;
  pageSize: number | undefined;
  uncheckedLimit: number | undefined;
  stopped: StopReason | undefined;
  #parent: BaseOperation | undefined;
  #listeners: (() => void)[] | undefined;

  constructor(session: S, number: number, directory: Generation, authenticated: Dn) {
    this.session = session;
    this.number = number;
    this.directory = directory;
    this.authenticated = this.identity = authenticated;
  }

  get peer(): Peer {
    return this.session;
  }

  get version(): number {
    return this.session.version;
  }

  onStop(listener: () => void): void {
    if (this.#listeners) this.#listeners.push(listener);
    else this.#listeners = [listener];
  }

  stop(reason: StopReason): void {
    if (this.stopped) return;
    this.stopped = reason;
    for (const listener of this.#listeners?.splice(0) ?? []) listener();
  }

  note(target: string, milliseconds: number, code: number): void {
    this.#parent?.note(target, milliseconds, code);
  }

  derive(identity?: Dn): Operation {
    const derived = new BaseOperation(
      this.session,
      this.number,
      this.directory,
      identity ? this.authenticated : EMPTY_DN,
    );
    derived.identity = identity ?? EMPTY_DN;
    derived.privileged = identity === undefined;
    derived.request = this.request;
    derived.stopped = this.stopped;
    derived.#parent = this;
    this.onStop(() => derived.stop(this.stopped!));
    return derived;
  }

  async sourceOf(dn: Dn): Promise<Source> {
    const mount = this.directory.select(dn);
    return mount ? (mount.database.sourceOf?.(dn, this.derive()) ?? LOCAL) : UNKNOWN;
  }

  async lookUp(request: SearchRequest<Dn>): Promise<Entry[]> {
    const collector = new EntryCollector();
    const operation = this.derive();
    const result = await this.directory.select(request.dn)?.database.search(request, operation, collector);
    if (operation.stopped) throw new LdapError(Code.unavailable, 'a look-up was stopped with its operation');
    if (!result || result.code === Code.success || result.code === Code.noSuchObject) return collector.entries;
    throw new LdapError(Code.unavailable, `a look-up under "${request.dn.text}" gave ${describeResult(result)}`);
  }
}

/** An operation that a client asked for. It holds its generation, and its place on the connection, until it retires. */
export abstract class RequestedOperation extends BaseOperation<ClientConnection> {
  protected sizeLimit = Infinity;
  /** In milliseconds. */
  timeLimit = Infinity;
  readonly #handle: ConfigHandle<Generation>;

  /** Called every so often, for what has a time limit. */
  abstract sweep(now: number): void;

  constructor(connection: ClientConnection, number: number) {
    const handle = connection.host.acquire();
    super(connection, number, handle.value, connection.boundAs);
    this.#handle = handle;
    connection.scheduler.running.push(this);
  }

  limit(size: number, seconds: number, unchecked: number): void {
    this.sizeLimit = size;
    this.timeLimit = seconds * 1000;
    this.uncheckedLimit = unchecked === Infinity ? undefined : unchecked;
  }

  override stop(reason: StopReason): void {
    try {
      super.stop(reason);
    } catch (error) {
      failure(error, this, this.session.host.log);
    }
  }

  protected retire(): void {
    this.#handle.release();
    this.session.scheduler.retired(this);
  }
}
