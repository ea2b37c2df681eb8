import { ExtendedOid } from '../../ldap/oids.ts';
import type { BindRequest, Request } from '../../ldap/request.ts';
import { Code, describeResult, type Result } from '../../ldap/result.ts';
import { divert, type SearchSink } from '../../ldap/sink.ts';
import type { Operation } from '../../server/operation.ts';
import { type Attempts, type Caller, Connector, type Engaged, type Sharing } from './connector.ts';
import { AS_NEW_BIND, type Credentials } from './credentials.ts';
import type { Held } from './lease.ts';
import { isPersistent, sessionTrackingControl, suitsAnyLink } from './request-controls.ts';
import type { Target } from './target.ts';
import { Exchange, type Outcome } from './upstream/exchange.ts';
import { type Failure, identityLost, STOPPED, timedOut, unreachable } from './upstream/failure.ts';

const REPEATABLE: ReadonlySet<Request['kind']> = new Set(['bind', 'search', 'compare']);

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
  get engaged(): Engaged | undefined {
    return this.#connector.engaged;
  }

  /** Whatever goes wrong is returned as a `Failure` that names the target. */
  send(request: Request, sharing: Sharing, sink?: SearchSink): Promise<Result> {
    const { health, delivery } = this.target;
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
    const engaged = this.#connector.engaged!;
    const outcome = await this.#start(request, engaged, sink).outcome;
    if (outcome.kind === 'answered') return outcome.result;
    return outcome.kind === 'stopped' ? STOPPED : this.#failure(outcome, engaged);
  }

  async bindAnew(request: BindRequest): Promise<{ result: Result; held: Held | undefined }> {
    const call = new Call(this.target, this.operation, AS_NEW_BIND);
    const result = await call.#deliver({ ...request, version: this.target.delivery.version || 3 }, 'nobody', undefined);
    return { result, held: call.keepIfBound(result) };
  }

  /** Ends a call that sent a bind, and hands over its link if the bind succeeded. */
  keepIfBound({ code }: Result): Held | undefined {
    if (code === Code.success) return this.#connector.detach();
    this.end();
    return undefined;
  }

  stop(): void {
    this.#stopped = true;
    this.#exchange?.stop();
  }

  end(): void {
    this.#connector.release();
  }

  /** The URI in use; or, where none could be had, the one that is tried first. */
  #url(): string {
    const { ways, health } = this.target;
    return (this.#connector.engaged?.link ?? ways.binding.clearClients[health.replicas.preferred]!).route.url;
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
    const attempts: Attempts = { sharing, givenUp: [], repeats: 0, failure: undefined };
    for (;;) {
      const acquired = this.#connector.acquire(attempts);
      const engaged = acquired instanceof Promise ? await acquired : acquired;
      if (!('link' in engaged)) return engaged;
      if (this.stopped) return STOPPED;
      if (engaged.standIn && request.controls.some((each) => each.critical && !suitsAnyLink(each, this.target))) {
        return identityLost(this.target.name, "a critical control may not go on the service account's");
      }
      const { heard } = engaged.link;
      const exchange = this.#start(request, engaged, sink);
      const outcome = await exchange.outcome;
      if (outcome.kind === 'answered') return engaged.standIn ? this.#checkStandIn(outcome.result) : outcome.result;
      if (outcome.kind === 'stopped') return STOPPED;
      const failure = (attempts.failure = this.#failure(outcome, engaged));
      const hopeful =
        outcome.kind === 'lost'
          ? this.#afterLoss(engaged, attempts)
          : this.#afterTimeout(engaged, attempts, engaged.link.heard === heard);
      if (!REPEATABLE.has(request.kind))
        return { ...failure, message: `${failure.message}; it may have made the change` };
      if (!hopeful || exchange.delivered > 0) return failure;
    }
  }

  #start(request: Request, { link, leased, standIn }: Engaged, sink: SearchSink | undefined): Exchange {
    const { delivery, discovery } = this.target;
    const { cancel } = delivery;
    const assertion = standIn ?? this.credentials.assertion;
    let { controls } = request;
    if (standIn) controls = controls.filter((control) => suitsAnyLink(control, this.target));
    if (assertion) controls = [...controls, assertion];
    if (delivery.trackSessions) controls = [...controls, sessionTrackingControl(this.operation)];
    this.#exchange = new Exchange(link, controls === request.controls ? request : { ...request, controls }, sink, {
      timeout: isPersistent(controls) ? Infinity : delivery.timeouts[request.kind],
      cancellation: cancel !== 'exop-discover' ? cancel : discovery.supports(ExtendedOid.cancel) ? 'exop' : 'abandon',
      // Between pages the client's other operations need the link, so the server spools instead.
      onLag: this.operation.pageSize !== undefined ? 'ignore' : leased || link.owner ? 'pause' : 'spool',
    });
    return this.#exchange;
  }

  #checkStandIn(result: Result): Result {
    if (result.code !== Code.unavailableCriticalExtension && result.code !== Code.authorizationDenied) return result;
    return identityLost(this.target.name, `the service account may not act for it: ${describeResult(result)}`);
  }

  #failure(outcome: Outcome, { link }: Engaged): Failure {
    const where = `${this.target.name}: ${link.route.url}`;
    return outcome.kind === 'lost' ? unreachable(`${where}: ${outcome.reason}`) : timedOut(`${where} did not answer`);
  }

  /** The link may just have been stale, so its URI gets another chance first. */
  #afterLoss({ replica }: Engaged, attempts: Attempts): boolean {
    if (attempts.repeats++ >= this.target.delivery.repeats) this.#connector.giveUp(replica, attempts);
    return this.#connector.hasUrisLeft(attempts);
  }

  /** A server that answers others is only slow on this request, and the next URI would be too. */
  #afterTimeout({ link, replica, leased }: Engaged, attempts: Attempts, silent: boolean): boolean {
    if (!leased && (silent || ++link.timeouts === this.target.delivery.maxTimeouts)) link.retired = true;
    if (!silent) return false;
    this.#connector.giveUp(replica, attempts);
    if (!this.#connector.hasUrisLeft(attempts)) return false;
    if (!leased || this.credentials.kind !== 'client') return true;
    // A link that cannot be replaced is kept, since its server may yet wake up.
    if (!this.#connector.canRestore(this.credentials.lease)) return false;
    this.credentials.lease.drop();
    return true;
  }
}
