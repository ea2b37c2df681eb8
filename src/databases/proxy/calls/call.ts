import type { Operation } from '../../../api/operation.ts';
import { ExtendedOid } from '../../../ldap/oids.ts';
import type { BindRequest, Request } from '../../../ldap/request.ts';
import { Code, describeResult, type Result } from '../../../ldap/result.ts';
import { divert, type SearchSink } from '../../../ldap/sink.ts';
import { Exchange, type Outcome } from '../../../upstream/exchange.ts';
import { type Failure, identityLost, STOPPED, timedOut, unreachable } from '../../../upstream/failure.ts';
import { AS_NEW_BIND, type Credentials } from '../identity/credentials.ts';
import type { PooledLink } from '../identity/lease.ts';
import { isPersistent, sessionTrackingControl, suitsAnyLink } from '../operations/request-controls.ts';
import type { Target } from '../target.ts';
import { Attempts, type Sharing } from './attempts.ts';
import { type Caller, Connector, type LinkInUse } from './connector.ts';

const REPEATABLE: ReadonlySet<Request['kind']> = new Set(['bind', 'search', 'compare']);
/** slapd hangs up on an anonymous request of 256 KiB, which must not cost other clients theirs. */
const LARGEST_SHARED_REQUEST = 128 * 1024;

/**
 * One operation's business with one target: it sends, repeats what may be repeated, and keeps the target's health.
 * Its link is kept for further requests until `end`.
 */
export class Call implements Caller {
  readonly target: Target;
  readonly operation: Operation;
  readonly credentials: Credentials;
  readonly #connector = new Connector(this);
  #exchange: Exchange | undefined;
  #stopped = false;

  constructor(target: Target, operation: Operation, credentials: Credentials) {
    this.target = target;
    this.operation = operation;
    this.credentials = credentials;
    operation.onStop(() => this.stop());
  }

  get stopped(): boolean {
    return this.#stopped || this.operation.stopped !== undefined;
  }

  /** How many entries and references the last request brought. */
  get delivered(): number {
    return this.#exchange?.delivered ?? 0;
  }

  /** The link of the last request, until `end`. */
  get inUse(): LinkInUse | undefined {
    return this.#connector.inUse;
  }

  /** Whatever goes wrong is returned as a `Failure` that names the target. */
  send(request: Request, sharing: Sharing, sink?: SearchSink): Promise<Result> {
    const { health, delivery } = this.target;
    if (this.operation.simulation) {
      this.operation.simulation.beforeSending?.(request);
      const refusal = health.refusal(delivery.quarantine, performance.now());
      return refusal ? Promise.resolve(refusal) : this.#deliver(request, sharing, sink);
    }
    const began = performance.now();
    const admission = health.admit(delivery.quarantine, began);
    if (typeof admission !== 'string') {
      this.operation.note(this.#url(), 0, admission.code);
      return Promise.resolve(admission);
    }
    const trial = admission === 'trial';
    return this.#deliver(request, sharing, trial && sink ? this.#endingTrial(sink) : sink).then((result) => {
      const milliseconds = performance.now() - began;
      health.record(request.kind, result, milliseconds, delivery.quarantine, trial);
      this.operation.note(this.#url(), milliseconds, result.code);
      return result;
    });
  }

  /** Sends one request, and gives the link back. */
  async once(request: Request, sink?: SearchSink): Promise<Result> {
    const result = await this.send(request, 'anybody', sink);
    this.end();
    return result;
  }

  /** Sends what only makes sense on the link of the last request, such as a paging cookie. */
  async sendOnSameLink(request: Request, sink: SearchSink): Promise<Result> {
    if (this.stopped) return STOPPED;
    const inUse = this.#connector.inUse!;
    const outcome = await this.#start(request, inUse, sink).outcome;
    if (outcome.kind === 'answered') return outcome.result;
    return outcome.kind === 'stopped' ? STOPPED : this.#failure(outcome, inUse);
  }

  async bindAnew(request: BindRequest): Promise<{ result: Result; held: PooledLink | undefined }> {
    const call = new Call(this.target, this.operation, AS_NEW_BIND);
    const result = await call.#deliver({ ...request, version: this.target.delivery.version || 3 }, 'nobody', undefined);
    return { result, held: call.keepIfBound(result) };
  }

  /** Ends a call that sent a bind, and hands over its link if the bind succeeded. */
  keepIfBound({ code }: Result): PooledLink | undefined {
    if (code === Code.success) return this.#connector.detach();
    this.end();
    return undefined;
  }

  stop(): void {
    this.#stopped = true;
    this.#exchange?.stop();
    this.#connector.interrupt?.();
  }

  end(): void {
    this.#connector.release();
  }

  /** The URI in use; or, where none could be had, the one that is tried first. */
  #url(): string {
    const { routes, health } = this.target;
    return (this.#connector.inUse?.link ?? routes.binding.clearClients[health.replicas.preferred]!).route.url;
  }

  /** The first entry decides a trial, since a long answer must not keep everybody else out. */
  #endingTrial(sink: SearchSink): SearchSink {
    return divert(sink, {
      entry: (bytes, start, end) => {
        this.target.health.answered();
        sink.entry(bytes, start, end);
      },
    });
  }

  async #deliver(request: Request, sharing: Sharing, sink: SearchSink | undefined): Promise<Result> {
    const attempts = new Attempts(this.target.health, sharing, !this.operation.simulation);
    for (;;) {
      const acquired = this.#connector.acquire(attempts);
      const inUse = acquired instanceof Promise ? await acquired : acquired;
      if (!('link' in inUse)) return inUse === attempts.failure ? attempts.finalFailure() : inUse;
      if (this.stopped) return STOPPED;
      if (
        inUse.fallbackAssertion &&
        request.controls.some((each) => each.critical && !suitsAnyLink(each, this.target))
      ) {
        return identityLost(this.target.name, "a critical control may not go on the service account's");
      }
      const { link, replica, leased } = inUse;
      const { responses } = link;
      const largest = attempts.sharing === 'anybody' && !leased ? LARGEST_SHARED_REQUEST : Infinity;
      const exchange = this.#start(request, inUse, sink, largest);
      const outcome = await exchange.outcome;
      if (outcome.kind === 'answered') {
        attempts.answered(replica, request.kind === 'bind');
        return this.#explained(outcome.result, inUse);
      }
      if (outcome.kind === 'too large') {
        attempts.sharing = 'client';
        continue;
      }
      const silent = link.responses === responses;
      if (outcome.kind === 'stopped') {
        if (silent && !isPersistent(request.controls)) this.#connector.leave(inUse, request.kind, exchange.silence);
        return STOPPED;
      }
      attempts.failure = this.#failure(outcome, inUse);
      if (outcome.kind === 'lost') attempts.lost(replica, link.route, this.target.delivery.repeats);
      const hopeful = outcome.kind === 'lost' ? attempts.hasUrisLeft : this.#afterTimeout(inUse, attempts, silent);
      const repeatable = REPEATABLE.has(request.kind);
      if (repeatable && hopeful && exchange.delivered === 0) continue;
      const failure = await attempts.finalFailure();
      return repeatable ? failure : { ...failure, message: `${failure.message}; it may have made the change` };
    }
  }

  #start(
    request: Request,
    { link, leased, fallbackAssertion }: LinkInUse,
    sink: SearchSink | undefined,
    largest = Infinity,
  ): Exchange {
    const { delivery, discovery } = this.target;
    const { cancel } = delivery;
    const assertion = fallbackAssertion ?? this.credentials.assertion;
    let { controls } = request;
    if (fallbackAssertion) controls = controls.filter((control) => suitsAnyLink(control, this.target));
    if (assertion) controls = [...controls, assertion];
    if (delivery.trackSessions) controls = [...controls, sessionTrackingControl(this.operation)];
    this.#exchange = new Exchange(link, controls === request.controls ? request : { ...request, controls }, sink, {
      timeout: isPersistent(controls) ? Infinity : delivery.timeouts[request.kind],
      cancellation: cancel !== 'exop-discover' ? cancel : discovery.supports(ExtendedOid.cancel) ? 'exop' : 'abandon',
      // Between pages the client's other operations need the link, so the server spools instead.
      onLag: this.operation.pageSize !== undefined ? 'ignore' : leased || link.owner ? 'pause' : 'spool',
      largest,
      isLookUp: leased && this.operation.isInternal,
    });
    return this.#exchange;
  }

  /** Adds what only the proxy knows to a target's refusal of an asserted identity. */
  #explained(result: Result, { fallbackAssertion }: LinkInUse): Result {
    if (fallbackAssertion) return this.#checkFallback(result);
    if (result.code !== Code.authorizationDenied || this.credentials.kind !== 'service') return result;
    if (this.target.identity.assertion?.mode !== 'legacy') return result;
    const advice = `${this.target.name} does not let the service account act for this client; allow that there, or add mode=none to idassert-bind to lend the account itself, as slapd does`;
    return { ...result, message: result.message ? `${result.message}; ${advice}` : advice };
  }

  #checkFallback(result: Result): Result {
    if (result.code !== Code.unavailableCriticalExtension && result.code !== Code.authorizationDenied) return result;
    return identityLost(this.target.name, `the service account may not act for it: ${describeResult(result)}`);
  }

  #failure(outcome: Outcome, { link }: LinkInUse): Failure {
    const where = `${this.target.name}: ${link.route.url}`;
    return outcome.kind === 'lost' ? unreachable(`${where}: ${outcome.reason}`) : timedOut(`${where} did not answer`);
  }

  /** A server that answers others is only slow on this request, and the next URI would be too. */
  #afterTimeout({ link, replica, leased }: LinkInUse, attempts: Attempts, silent: boolean): boolean {
    if (this.operation.simulation) return false;
    if (!leased && (silent || ++link.timeouts === this.target.delivery.maxTimeouts)) link.retired = true;
    if (!silent) return false;
    attempts.giveUp(replica, 'server');
    return attempts.hasUrisLeft && (!leased || this.#connector.dropLease());
  }
}
