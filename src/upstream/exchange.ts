import { encodeCancel } from '../ldap/extended-values.ts';
import type { ResponseHandler } from '../ldap/net/client.ts';
import { ExtendedOid } from '../ldap/oids.ts';
import { extendedRequest, OperationTag, type Request } from '../ldap/request.ts';
import type { LdapError, Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import { TICK } from '../util/deadline.ts';
import type { Link } from './link.ts';
import { Overflow } from './overflow.ts';
import { endPauses, pause, type Pauser, resume } from './pauses.ts';

export type Cancellation = 'abandon' | 'ignore' | 'exop';

export interface ExchangeOptions {
  /** Milliseconds of silence to bear. */
  readonly timeout: number;
  readonly cancellation: Cancellation;
  /** A request of more bytes is not sent. */
  readonly largest?: number;
  /** Set where a search on the same link may be paused until this is answered. */
  readonly isLookUp?: boolean;
  /** What to do while the sink lags: pause the link, keep the rest in a spool, or go on giving it to the sink. */
  readonly onLag: 'pause' | 'spool' | 'ignore';
}

export type Outcome =
  | { readonly kind: 'answered'; readonly result: Result }
  | { readonly kind: 'lost'; readonly reason: string }
  | { readonly kind: 'timeout' | 'stopped' | 'too large' };

const STOPPED: Outcome = { kind: 'stopped' };
const TOO_LARGE: Outcome = { kind: 'too large' };
/** A part of this size is not added to what a lagging reader already has to catch up on. */
const LARGE_PART = 64 * 1024;
/** A client's bound link is kept for as long as the client stays, but not with more unsent than this when it gives up. */
const LARGEST_BACKLOG = 4 * 1024 * 1024;

// One timer watches every exchange: a timer each would cost more than the rest of a look-up.
const running: Exchange[] = [];
let ticker: NodeJS.Timeout | undefined;

function tick(): void {
  if (running.length === 0) {
    clearInterval(ticker);
    ticker = undefined;
  }
  for (const exchange of running.slice()) exchange.tick();
}

/** One request on one link, until it is answered, lost, timed out or stopped. All four end in `#finish`. */
export class Exchange implements ResponseHandler, Pauser {
  readonly outcome: Promise<Outcome>;
  /** How many parts came for the sink. After the first, the request must not be repeated. */
  delivered = 0;
  readonly link: Link;
  readonly #sink: SearchSink | undefined;
  readonly #options: ExchangeOptions;
  readonly #messageId: number;
  readonly #isBind: boolean;
  /** Only controls on a search ask for intermediate responses. Others must not put a timeout off. */
  readonly #expectsIntermediates: boolean;
  #settle!: (outcome: Outcome) => void;
  /** Its place in `running`, or -1 once it has ended. */
  #slot: number;
  /** Counted in ticks, so that a stall of our own process is not taken for the target's silence. */
  #silence = 0;
  #pausing = false;
  /** Set while the link must be read on, however much the overflow holds. */
  #mayNotPause = false;
  #overflow: Overflow | undefined;
  /** How it ended, while that waits behind the overflow. */
  #ending: Outcome | undefined;

  constructor(link: Link, request: Request, sink: SearchSink | undefined, options: ExchangeOptions) {
    this.link = link;
    this.#sink = sink;
    this.#options = options;
    this.#isBind = request.kind === 'bind';
    this.#expectsIntermediates = request.kind === 'search' && request.controls.length > 0;
    this.outcome = new Promise((resolve) => (this.#settle = resolve));
    this.#messageId = link.connection.send(request, this, options.largest);
    this.#slot = running.push(this) - 1;
    ticker ??= setInterval(tick, TICK).unref();
    if (options.isLookUp && link.lookUps++ === 0) endPauses(link);
    if (this.#messageId === 0) this.#finish(TOO_LARGE);
  }

  /** Milliseconds since the request was sent, or since its last part came. */
  get silence(): number {
    return this.#silence;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (end - start >= LARGE_PART && this.#sink?.lagging && this.#options.onLag !== 'ignore') this.#beginOverflow();
    if (this.#overflow) this.#keep(this.#overflow, bytes, start, end);
    else this.#sink?.entry(bytes, start, end);
    this.#progress();
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (this.#overflow) this.#keep(this.#overflow, bytes, start, end);
    else this.#sink?.other(bytes, start, end);
    if (this.#expectsIntermediates || bytes[start] !== OperationTag.intermediate) this.#progress();
    else this.#keepPace();
  }

  done(result: Result): void {
    this.link.responses++;
    this.link.timeouts = 0;
    this.#finish({ kind: 'answered', result });
  }

  failed(error: Error): void {
    this.#finish({ kind: 'lost', reason: error.message });
  }

  stop(): void {
    this.#abort(STOPPED);
  }

  tick(): void {
    if (this.link.paused) this.#silence = 0;
    else if ((this.#silence += TICK) > this.#options.timeout) this.#giveUp({ kind: 'timeout' });
  }

  overflow(): void {
    this.#pausing = false;
    this.#mayNotPause = true;
    this.#beginOverflow();
  }

  #beginOverflow(): void {
    this.#overflow ??= new Overflow(this.#sink!, (error) => {
      if (error) return this.#abort({ kind: 'lost', reason: `its answer cannot be passed on: ${error.message}` });
      this.#overflow = undefined;
      this.#mayNotPause = false;
      if (this.#ending) this.#settle(this.#ending);
    });
  }

  #progress(): void {
    this.delivered++;
    this.#silence = 0;
    this.link.responses++;
    this.#keepPace();
  }

  #keepPace(): void {
    if (this.#sink?.lagging && !this.#pausing && !this.#mayNotPause && this.#slot >= 0)
      this.#applyBackpressure(this.#sink);
  }

  #applyBackpressure(sink: SearchSink): void {
    const { onLag } = this.#options;
    if (onLag === 'ignore') return;
    if (onLag === 'spool') return this.overflow();
    this.#pausing = true;
    pause(this);
    sink.whenReady(() => this.#endPause());
  }

  #endPause(): void {
    if (this.#pausing) resume(this);
    this.#pausing = false;
  }

  #keep(overflow: Overflow, bytes: Buffer, start: number, end: number): void {
    try {
      overflow.push(bytes, start, end);
    } catch (error) {
      this.#giveUp({ kind: 'answered', result: (error as LdapError).result });
    }
  }

  /** Ends at once, without what the overflow holds. */
  #abort(outcome: Outcome): void {
    this.#overflow?.close();
    if (this.#ending) this.#settle(outcome);
    else this.#giveUp(outcome);
  }

  #giveUp(outcome: Outcome): void {
    if (this.#slot < 0) return;
    const { link } = this;
    const { connection } = link;
    const { cancellation } = this.#options;
    this.#finish(outcome);
    // RFC 4511, section 4.2: a bind cannot be abandoned, and leaves the connection in an unknown state.
    if (this.#isBind) return connection.destroy(new Error('a bind was given up'));
    link.abandoned = true;
    // The request may still be in our memory, and only closing the link takes it back.
    if (connection.backlog > 0) link.retired = true;
    if (link.boundDn && connection.backlog > LARGEST_BACKLOG)
      return connection.destroy(new Error('it does not read requests'));
    if (cancellation === 'abandon') return connection.abandon(this.#messageId);
    connection.forget(this.#messageId);
    if (cancellation === 'ignore') return;
    connection.forget(connection.send(extendedRequest(ExtendedOid.cancel, encodeCancel(this.#messageId)), this));
  }

  #finish(outcome: Outcome): void {
    if (this.#slot < 0) return;
    const last = running.pop()!;
    if (last !== this) running[(last.#slot = this.#slot)] = last;
    this.#slot = -1;
    if (this.#options.isLookUp) this.link.lookUps--;
    this.#endPause();
    if (this.#overflow?.empty === false) return void (this.#ending = outcome);
    this.#overflow?.close();
    this.#settle(outcome);
  }
}
