import type { Actor, Peer } from '../../access/requester.ts';
import type { InternalOperation, Operation, Session, Simulation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import { bindRequest, type CompareRequest, type Request, searchAt, type SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { ForwardingSink, type SearchSink } from '../../ldap/sink.ts';
import type { Logger } from '../../log/logger.ts';
import { LONGEST_TIMER } from '../../util/deadline.ts';
import type { Generation } from '../directory/generation.ts';
import { mayBind, UNCHECKED_PASSWORD } from '../helpers/may-bind.ts';
import { REQUEST_STEPS } from './dispatch.ts';
import { Internal, type Parent } from './internal.ts';
import { failure } from './requested.ts';
import { checkSearch, searchBase } from './search.ts';

export interface SimulatedClient extends Pick<Operation, 'session' | 'identity'> {
  /** Runs first, and may say who the client is. */
  catchUp?(operation: SimulatedOperation): Promise<void>;
}

class LimitedSink extends ForwardingSink {
  limit = Infinity;
  readonly #exceeded: () => void;
  #entries = 0;
  open = true;

  constructor(next: SearchSink, exceeded: () => void) {
    super(next);
    this.#exceeded = exceeded;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (!this.open) return;
    if (this.#entries++ >= this.limit) this.#exceeded();
    else this.next.entry(bytes, start, end);
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (this.open) this.next.other(bytes, start, end);
  }
}

/**
 * One request as a client would make it, under that client's restrictions and limits, on any generation. It is neither
 * logged nor counted. Its methods never reject, and only a search has a time limit: the caller ends it with `cutShort`.
 */
export class SimulatedOperation implements Operation, Parent {
  readonly session: Session;
  readonly directory: Generation;
  identity: Dn;
  authenticated: Dn;
  readonly number = 0;
  readonly isInternal = false;
  readonly privileged = false;
  readonly pageSize = undefined;
  readonly simulation: Simulation = {};
  readonly dependants: Parent['dependants'] = new Set();
  request: Request<unknown> | undefined;
  uncheckedLimit: number | undefined;
  stopped: Operation['stopped'];
  readonly #client: SimulatedClient;
  readonly #log: Logger;
  readonly #listeners: (() => void)[] = [];
  #sink: LimitedSink | undefined;
  #timer: NodeJS.Timeout | undefined;
  #answer: ((result: Result) => void) | undefined;

  constructor(directory: Generation, client: SimulatedClient, log: Logger) {
    this.directory = directory;
    this.session = client.session;
    this.identity = this.authenticated = client.identity;
    this.#client = client;
    this.#log = log;
  }

  get peer(): Peer {
    return this.session;
  }

  get version(): number {
    return this.session.version;
  }

  /** The request must not be paged, or wait for changes. */
  search(given: SearchRequest, sink: SearchSink): Promise<Result> {
    const { directory } = this;
    const limited = (this.#sink = new LimitedSink(sink, () => this.cutShort({ code: Code.sizeLimitExceeded })));
    return this.#run(given, async () => {
      const request = await this.#prepared(given);
      checkSearch(request, directory);
      const dn = searchBase(request, directory) ?? directory.schema.dn(request.dn);
      return directory.allDatabases.search(searchAt(request, dn), this, limited);
    });
  }

  compare(given: CompareRequest): Promise<Result> {
    const { directory } = this;
    return this.#run(given, async () => {
      const request = await this.#prepared(given);
      return directory.allDatabases.compare({ ...request, dn: directory.schema.dn(request.dn) }, this);
    });
  }

  /** See `Database.mayBind`. The client should be anonymous, as one is during a bind. */
  mayBind(dn: Dn): Promise<Result> {
    const { allDatabases, frontend } = this.directory;
    const request = bindRequest(dn, dn.key === '' ? Buffer.alloc(0) : UNCHECKED_PASSWORD);
    return this.#run(request, async () => {
      if (dn.key !== '') return mayBind(allDatabases, dn, this);
      frontend.restrictions.check(request, this, this.session);
      return SUCCESS;
    });
  }

  cutShort(result: Result): void {
    if (this.stopped || !this.#answer) return;
    this.#answer(result);
    this.stopped = 'limit';
    for (const listener of this.#listeners.splice(0)) listener();
    for (const dependant of this.dependants) dependant.parentStopped();
  }

  limit(size: number, seconds: number, unchecked: number): void {
    clearTimeout(this.#timer);
    if (this.#answer && seconds * 1000 < LONGEST_TIMER)
      this.#timer = setTimeout(() => this.cutShort({ code: Code.timeLimitExceeded }), seconds * 1000).unref();
    this.#sink!.limit = size;
    this.uncheckedLimit = unchecked === Infinity ? undefined : unchecked;
  }

  onStop(listener: () => void): void {
    this.#listeners.push(listener);
  }

  note(): void {}

  internal(actor?: Actor): InternalOperation {
    return new Internal(this, actor);
  }

  async #prepared<Kind extends Request>(given: Kind): Promise<Kind> {
    let request: Request = given;
    await this.#client.catchUp?.(this);
    for (const step of REQUEST_STEPS) if (!this.stopped) request = await step(request, this);
    if (this.stopped) throw new LdapError(Code.canceled, '');
    return request as Kind;
  }

  #run(request: Request<unknown>, work: () => Promise<Result>): Promise<Result> {
    this.request = request;
    return new Promise((resolve) => {
      const answer = (this.#answer = (result) => {
        this.#answer = undefined;
        clearTimeout(this.#timer);
        if (this.#sink) this.#sink.open = false;
        resolve(result);
      });
      // What a stopped one meets may have been closed under it, which is no fault worth a log line.
      (async () => work())().then(answer, (error: unknown) => this.stopped ?? answer(failure(error, this, this.#log)));
    });
  }
}
