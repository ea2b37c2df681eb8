import { LdapClient } from '../ldap/net/client.ts';
import { isShortage } from '../ldap/net/dialer.ts';
import { descriptorOf } from '../ldap/net/outbox.ts';
import { ResolverError } from '../ldap/net/resolver.ts';
import { Code, describeResult, type Result } from '../ldap/result.ts';
import { setTcpOption, TcpOption } from '../native.ts';
import { Deadline } from '../util/deadline.ts';
import type { Route } from './route.ts';

/** Active Directory and many firewalls drop a connection that has been silent for 900 s. */
const DEFAULT_KEEPALIVE_IDLE = 300;

/** Why a link could not be opened. `refusal` is set where the server is there, and turned down our bind. */
export interface OpenFailure {
  readonly reason: string;
  readonly source: 'server' | 'resolver' | 'proxy';
  readonly timedOut: boolean;
  readonly refusal?: Result;
  readonly cause?: Error;
}

export class TimeoutError extends Error {
  readonly milliseconds: number;

  constructor(message: string, milliseconds: number) {
    super(message);
    this.milliseconds = milliseconds;
  }
}

export class StartTlsError extends Error {
  readonly result: Result;

  constructor(result: Result) {
    super(`it refused StartTLS: ${describeResult(result)}`);
    this.result = result;
  }
}

/** One connection to a target, from opening to closing, and how it is being used. */
export class Link {
  readonly route: Route;
  readonly connection: LdapClient;
  readonly openedAt = performance.now();
  /** Undefined once the link is ready. It never rejects. */
  opening: Promise<OpenFailure | undefined> | undefined;
  /** How many operations or leases hold it. */
  users = 0;
  /** Whose alone it is, if anyone's. */
  owner: object | undefined;
  /** It takes no new users, and closes with its last. */
  retired = false;
  /** A request on it was given up, and may still be running at the target. */
  abandoned = false;
  /** The name that a client has bound on it, for cn=Monitor. */
  boundDn = '';
  /** Closing it would cost a client its identity. */
  irreplaceable = false;
  /** A fraction from the start: were it 0, V8 would recompile all that handles links when the first one fell idle. */
  idleSince = this.openedAt;
  /** How many answers have come, and how many operations in a row have timed out. */
  responses = 0;
  timeouts = 0;
  /** How many requests on it another request waits for. While there is one, it cannot be paused. */
  lookUps = 0;
  #pauses = 0;

  constructor(route: Route) {
    this.route = route;
    this.connection = new LdapClient(route.address);
    this.opening = this.#open();
  }

  get paused(): boolean {
    return this.#pauses > 0;
  }

  /** Stops reading until each `pause` has had its `resume`, so that TCP holds the target back. */
  pause(): void {
    if (this.#pauses++ === 0) this.connection.socket.pause();
  }

  resume(): void {
    if (--this.#pauses === 0) this.connection.socket.resume();
  }

  async #open(): Promise<OpenFailure | undefined> {
    const { connection, route } = this;
    const { bind, guard, settings } = route;
    let timedOut = false;
    let deadline = new Deadline(settings.connectTimeout, () =>
      connection.destroy(connectTimeoutError(connection, settings.connectTimeout)),
    );
    // The time that the resolver took is not the server's.
    connection.onResolved = () => deadline.restart(settings.connectTimeout);
    try {
      await this.#connect();
      if (bind) {
        deadline.cancel();
        deadline = new Deadline(settings.bindTimeout, () => {
          timedOut = true;
          connection.destroy(new TimeoutError("no answer to the service account's bind", settings.bindTimeout));
        });
        const refusal = await (guard ? guard.bind(() => connection.perform(bind)) : connection.perform(bind));
        if (refusal.code !== Code.success) {
          connection.close();
          const reason = `it refused the proxy's own bind: ${describeResult(refusal)}`;
          return { reason, source: 'server', timedOut, refusal };
        }
      }
      this.opening = undefined;
      return undefined;
    } catch (error) {
      connection.destroy(error as Error);
      return { ...diagnose(error as Error), timedOut, cause: error as Error };
    } finally {
      deadline.cancel();
    }
  }

  async #connect(): Promise<void> {
    const { connection, route } = this;
    if (route.address.scheme !== 'ldapi') connection.onConnect = () => this.#tune();
    await connection.established(route.tls);
    if (route.startTls === 'never') return;
    const result = await connection.startTls(route.tls ?? {});
    if (result.code !== Code.success && route.startTls === 'require') throw new StartTlsError(result);
  }

  #tune(): void {
    const { socket } = this.connection;
    const { keepalive, userTimeout } = this.route.settings;
    const set = (option: number, value: number): boolean =>
      value > 0 && setTcpOption(descriptorOf(socket), option, value);
    socket.setKeepAlive(true, (keepalive.idle || DEFAULT_KEEPALIVE_IDLE) * 1000);
    set(TcpOption.keepCount, keepalive.probes);
    set(TcpOption.keepInterval, keepalive.interval);
    set(TcpOption.userTimeout, userTimeout);
  }
}

function connectTimeoutError({ resolving, address }: LdapClient, milliseconds: number): Error {
  if (!resolving) return new TimeoutError('no connection in time', milliseconds);
  return new ResolverError(`the look-up of ${address.host || 'localhost'} got no answer in time`);
}

function diagnose(error: NodeJS.ErrnoException): Pick<OpenFailure, 'reason' | 'source'> {
  if (isShortage(error)) return { reason: `the proxy cannot open a connection: ${error.code}`, source: 'proxy' };
  if (error instanceof ResolverError) return { reason: error.message, source: 'resolver' };
  return { reason: error.code === 'ECONNREFUSED' ? 'connection refused' : error.message, source: 'server' };
}
