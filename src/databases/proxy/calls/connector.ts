import type { Operation } from '../../../api/operation.ts';
import type { Control } from '../../../ldap/control.ts';
import { bindRequest, type BindRequest, type Request } from '../../../ldap/request.ts';
import { Code, describeResult, type Result } from '../../../ldap/result.ts';
import {
  boundOnDrained,
  busy,
  drained,
  type Failure,
  failureOf,
  identityLost,
  STOPPED,
  timedOut,
  unreachable,
} from '../../../upstream/failure.ts';
import type { Link, OpenFailure } from '../../../upstream/link.ts';
import type { PooledRoute, Routes } from '../../../upstream/pooled-routes.ts';
import { TELLING_WAIT } from '../../../upstream/uri-watch.ts';
import type { Credentials } from '../identity/credentials.ts';
import { assertionControl, authzIdOf, canAssertClient } from '../identity/identity.ts';
import type { Lease, PooledLink } from '../identity/lease.ts';
import type { Target } from '../target.ts';
import type { Attempts } from './attempts.ts';
import { noteUnanswered } from './unanswered.ts';

/** A link in use, with the position of its URI. */
export interface LinkInUse extends PooledLink {
  readonly replica: number;
  /** Whether it is the link that the client bound. */
  readonly leased: boolean;
  /** Set where the service account stands in for a lost link. */
  fallbackAssertion: Control | undefined;
}

/** The call that a connector works for. */
export interface Caller {
  readonly target: Target;
  readonly operation: Operation;
  readonly credentials: Credentials;
  readonly stopped: boolean;
  /** Sends a bind on a link of its own, which is handed over if the bind succeeds. */
  bindAnew(request: BindRequest): Promise<{ result: Result; held: PooledLink | undefined }>;
}

/** A promise only where a link has to be opened or bound first. */
type Acquiring = LinkInUse | Result | Promise<LinkInUse | Result>;

function failureToOpen(where: string, { reason, timedOut: silent, refusal }: OpenFailure): Failure {
  const message = `${where}: ${reason}`;
  if (silent) return timedOut(message);
  const willStay = refusal && refusal.code !== Code.unavailable && refusal.code !== Code.busy;
  return willStay ? { failure: 'refused', code: refusal.code, message } : unreachable(message);
}

/** Gets and holds the link of one call. Nobody is served under the wrong identity: that is decided here. */
export class Connector {
  readonly #caller: Caller;
  inUse: LinkInUse | undefined;
  /** Ends the wait for a link that is opening. */
  interrupt: (() => void) | undefined;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** Gives back the link that it holds, and gets the next. */
  acquire(attempts: Attempts): Acquiring {
    const { credentials, target, operation } = this.#caller;
    this.release();
    if (credentials.kind !== 'client') return this.#connect(target.routes[credentials.kind], attempts);
    const usable = !credentials.mustBindAgain && !this.#isOnDrained(credentials.lease);
    const own = usable ? this.#joinLease(credentials.lease) : undefined;
    if (own) return own;
    if (operation.simulation) {
      operation.simulation.declined = true;
      return identityLost(target.name, 'it is not bound again for a simulated request');
    }
    if (credentials.mustBindAgain) return this.#refuse(attempts, 'another target now serves its name');
    return this.#restore(credentials.lease, attempts);
  }

  /** Gives up the link that the client bound. One that cannot be replaced is kept, since its server may yet wake up. */
  dropLease(): boolean {
    const { credentials } = this.#caller;
    if (credentials.kind !== 'client') return false;
    const replaceable = this.#passwordOf(credentials.lease) !== undefined || this.#canAssertClient(credentials.lease);
    if (replaceable) credentials.lease.drop();
    return replaceable;
  }

  /** The client has given a request up, and nothing came on its link in the milliseconds that it `waited`. */
  leave({ link, replica, leased }: LinkInUse, kind: Request['kind'], waited: number): void {
    const { target, credentials, operation } = this.#caller;
    if (operation.simulation) return;
    const { replicas } = target.health;
    const routes = this.#routesFor(target.routes[credentials.kind === 'client' ? 'binding' : credentials.kind]);
    noteUnanswered(target, routes, {
      replica,
      isBind: kind === 'bind',
      waited,
      timeout: target.delivery.timeouts[kind],
    });
    if (waited < TELLING_WAIT) return;
    // A firewall may have dropped this one connection, which would be the next to be used again.
    if (!leased) link.retired = true;
    else if (replicas.failedRecently(replica) && replicas.preferred !== replica) this.dropLease();
  }

  /** Hands the link over instead of giving it back. */
  detach(): LinkInUse {
    const inUse = this.inUse!;
    this.#caller.target.health.replicas.pending[inUse.replica]!--;
    this.inUse = undefined;
    return inUse;
  }

  release(): void {
    if (!this.inUse) return;
    const { link, pool } = this.detach();
    pool.release(link);
  }

  #routesFor(routes: Routes): readonly PooledRoute[] {
    return this.#caller.operation.session.tlsSsf > 0 ? routes.tlsClients : routes.clearClients;
  }

  #use({ link, pool }: PooledLink, replica: number, leased: boolean): LinkInUse {
    this.#caller.target.health.replicas.pending[replica]!++;
    return (this.inUse = { link, pool, replica, leased, fallbackAssertion: undefined });
  }

  /** Such a link is kept until the client has another, since it serves again once its URI is put back. */
  #isOnDrained({ endpoint }: Lease): boolean {
    const { routes, health } = this.#caller.target;
    const replica = routes.replicaOf.get(endpoint);
    return replica !== undefined && health.replicas.isDrained(replica);
  }

  #joinLease({ held, endpoint }: Lease): LinkInUse | undefined {
    const replica = this.#caller.target.routes.replicaOf.get(endpoint);
    if (!held || replica === undefined) return undefined;
    held.link.users++;
    return this.#use(held, replica, true);
  }

  /** Takes a link from the pool of the best URI that can be reached. */
  #connect(routes: Routes, attempts: Attempts): Acquiring {
    const { target, stopped } = this.#caller;
    if (stopped) return STOPPED;
    const replica = target.health.replicas.choose(target.delivery.balance, attempts.givenUp);
    if (replica === undefined) return attempts.failure ?? drained(target.name);
    const pooled = this.#routesFor(routes)[replica]!;
    const link =
      routes === target.routes.binding
        ? pooled.pool.take(pooled.route, !!attempts.failure)
        : this.#borrow(pooled, attempts);
    if (!link) return busy(target.name);
    const inUse = this.#use({ link, pool: pooled.pool }, replica, false);
    return link.opening ? this.#onceOpen(inUse, routes, attempts) : inUse;
  }

  async #onceOpen(inUse: LinkInUse, routes: Routes, attempts: Attempts): Promise<LinkInUse | Result> {
    const { target } = this.#caller;
    const { link, replica } = inUse;
    const began = performance.now();
    const fault = await new Promise<OpenFailure | undefined>((resolve) => {
      this.interrupt = () => resolve(undefined);
      void link.opening!.then(resolve);
    });
    if (!fault && !link.opening) return inUse;
    this.release();
    if (!fault) {
      if (this.#caller.operation.simulation) return STOPPED;
      const { connectTimeout, bindTimeout } = link.route.settings;
      const timeout = connectTimeout + (link.route.bind ? bindTimeout : 0);
      const waited = performance.now() - began;
      noteUnanswered(target, this.#routesFor(routes), {
        replica,
        isBind: routes === target.routes.binding,
        waited,
        timeout,
      });
      return STOPPED;
    }
    attempts.failure = failureToOpen(`${target.name}: ${link.route.url}`, fault);
    if (attempts.failure.failure === 'refused') return attempts.failure;
    attempts.giveUp(replica, fault.source);
    return this.#connect(routes, attempts);
  }

  #borrow({ pool, route }: PooledRoute, { sharing, failure }: Attempts): Link | undefined {
    const { target, operation } = this.#caller;
    const fresh = failure !== undefined;
    if (sharing === 'anybody' && !target.delivery.neverShare) return pool.share(route, fresh);
    // A look-up must not queue behind the paused search that is waiting for it.
    return pool.reserve(route, sharing === 'nobody' || operation.isInternal ? this : operation.session, fresh);
  }

  #passwordOf(lease: Lease): Buffer | undefined {
    return this.#caller.target.delivery.rebindAsUser ? lease.password : undefined;
  }

  #canAssertClient({ binding }: Lease): boolean {
    const { target, credentials, operation } = this.#caller;
    const isDn = operation.directory.schema.tryDn(binding.realDn) !== undefined;
    return canAssertClient(target.identity) && !credentials.assertion && isDn;
  }

  /** Replaces a lost or drained link by one on which the client is still itself, or fails. */
  async #restore(lease: Lease, attempts: Attempts): Promise<LinkInUse | Result> {
    const password = this.#passwordOf(lease);
    if (password) return this.#bindAgain(lease, password, attempts);
    if (!this.#canAssertClient(lease)) {
      const kept = this.#isOnDrained(lease) && lease.held;
      if (kept) return boundOnDrained(this.#caller.target.name, kept.link.route.url);
      return this.#refuse(attempts, 'rebind-as-user did not keep its password');
    }
    const inUse = await this.#connect(this.#caller.target.routes.service, attempts);
    if ('link' in inUse) inUse.fallbackAssertion = assertionControl(authzIdOf(lease.binding.realDn), true);
    return inUse;
  }

  /** A target that is down is merely unreachable, and a search may pass over it; so that is ruled out before the bind is taken as lost. */
  async #refuse(attempts: Attempts, reason: string): Promise<Result> {
    const { target } = this.#caller;
    const inUse = await this.#connect(target.routes.binding, attempts);
    this.release();
    return 'link' in inUse ? identityLost(target.name, reason) : inUse;
  }

  async #bindAgain(lease: Lease, password: Buffer, attempts: Attempts): Promise<LinkInUse | Result> {
    if (!attempts.hasUrisLeft) return attempts.failure ?? drained(this.#caller.target.name);
    const result = await (lease.restoring ??= this.#rebind(lease, password));
    if (this.#caller.stopped) return STOPPED;
    // The operation that was binding for all of them was stopped.
    if (result === STOPPED) return this.#restore(lease, attempts);
    if (failureOf(result)) return result;
    const inUse = result.code === Code.success ? this.#joinLease(lease) : undefined;
    return inUse ?? identityLost(this.#caller.target.name, `binding again gave ${describeResult(result)}`);
  }

  async #rebind(lease: Lease, password: Buffer): Promise<Result> {
    const request = bindRequest(lease.binding.realDn, Buffer.from(password));
    const { result, held } = await this.#caller.bindAnew(request);
    if (held) lease.attach(held);
    // Trying a changed password again with every operation would lock the account.
    else if (result.code === Code.invalidCredentials) lease.forgetPassword();
    lease.restoring = undefined;
    return result;
  }
}
