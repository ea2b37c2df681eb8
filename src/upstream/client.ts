// The way to another server for whatever needs no more than one URI and one identity.
import type { Request } from '../ldap/request.ts';
import { describeResult, type Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import { within } from '../util/deadline.ts';
import { Exchange, type Outcome } from './exchange.ts';
import { Link, type OpenFailure, TimeoutError } from './link.ts';
import type { Pool } from './pool.ts';
import type { Route } from './route.ts';

/** The milliseconds that a request may wait: for the next part of its answer, and for the whole. */
export interface AnswerTimeouts {
  readonly silence?: number;
  readonly total?: number;
}

const TIMED_OUT: Outcome = { kind: 'timeout' };

export class OpenError extends Error {
  readonly failure: OpenFailure;

  constructor(failure: OpenFailure) {
    super(failure.reason, { cause: failure.cause });
    this.failure = failure;
  }
}

/** What went wrong, without the words that speak of a proxy and its targets. */
export function plainReason(error: Error): string {
  const failure = error instanceof OpenError ? error.failure : undefined;
  if (failure?.refusal) return describeResult(failure.refusal);
  const cause = failure?.cause ?? error;
  if (cause instanceof TimeoutError) return `no answer in ${cause.milliseconds / 1000} s`;
  return cause.message || String((cause as NodeJS.ErrnoException).code);
}

/** One use of a link, until `release`. Its methods throw on failure. */
export class LinkLease {
  /** Whether the link was open before this use, and so may have died unnoticed. */
  readonly reused: boolean;
  /** How many parts of answers have gone to sinks. */
  delivered = 0;
  readonly #link: Link;
  readonly #pool: Pool | undefined;
  readonly #timeouts: AnswerTimeouts;
  #released = false;

  constructor(link: Link, pool: Pool | undefined, timeouts: AnswerTimeouts) {
    this.reused = !link.opening;
    this.#link = link;
    this.#pool = pool;
    this.#timeouts = timeouts;
  }

  /** Resolves once the link is connected, secured and bound. */
  async opened(): Promise<void> {
    const failure = await this.#link.opening;
    if (failure) throw new OpenError(failure);
  }

  async send(request: Request, sink?: SearchSink): Promise<Result> {
    await this.opened();
    if (this.#released) throw new Error('the connection was closed');
    const { silence = Infinity, total = Infinity } = this.#timeouts;
    // To pause a shared link would stall its other users.
    const onLag = this.#pool ? 'spool' : 'pause';
    const exchange = new Exchange(this.#link, request, sink, { timeout: silence, cancellation: 'abandon', onLag });
    const outcome = await (total === Infinity ? exchange.outcome : within(total, exchange.outcome, TIMED_OUT));
    this.delivered += exchange.delivered;
    if (outcome.kind === 'answered') return outcome.result;
    if (outcome.kind === 'lost') throw new Error(outcome.reason);
    exchange.stop();
    this.#pool?.retire(this.#link);
    throw new TimeoutError('no answer in time', outcome === TIMED_OUT ? total : silence);
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    if (this.#pool) this.#pool.release(this.#link);
    else this.#link.connection.close();
  }
}

/** Connects, secures and binds as its route says. With a pool, uses share links; without, each has its own. */
export class UpstreamClient {
  readonly #route: Route;
  readonly #pool: Pool | undefined;
  readonly #timeouts: AnswerTimeouts;

  constructor(route: Route, timeouts: AnswerTimeouts, pool?: Pool) {
    this.#route = route;
    this.#pool = pool;
    this.#timeouts = timeouts;
  }

  /** A pooled link goes on opening after its release. It serves others too, so no bind may be sent on it. */
  lease(): LinkLease {
    const link = this.#pool ? this.#pool.share(this.#route, false) : new Link(this.#route);
    if (!link) throw new Error('every connection is full');
    return new LinkLease(link, this.#pool, this.#timeouts);
  }

  /** One request under a lease of its own. A read that got nothing from a reused link is sent once more. */
  send(request: Request, sink?: SearchSink): Promise<Result> {
    return this.#send(request, sink, request.kind === 'search' || request.kind === 'compare');
  }

  async #send(request: Request, sink: SearchSink | undefined, mayRepeat: boolean): Promise<Result> {
    const lease = this.lease();
    try {
      return await lease.send(request, sink);
    } catch (error) {
      if (!mayRepeat || !lease.reused || lease.delivered > 0) throw error;
    } finally {
      lease.release();
    }
    return this.#send(request, sink, false);
  }
}
