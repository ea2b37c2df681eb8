import type { ResponseHandler } from '../../../ldap/connection.ts';
import { encodeCancel } from '../../../ldap/extended-values.ts';
import { ExtendedOid } from '../../../ldap/oids.ts';
import { extendedRequest, type Request } from '../../../ldap/request.ts';
import type { Result } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import type { Link } from './link.ts';

export type Cancellation = 'abandon' | 'ignore' | 'exop';

export interface ExchangeOptions {
  /** Milliseconds of silence to bear. */
  readonly timeout: number;
  readonly cancellation: Cancellation;
  /** Whether a lagging sink may pause the link: at once, only once nobody else uses the link, or never. */
  readonly pause: 'now' | 'alone' | 'never';
}

export type Outcome =
  | { readonly kind: 'answered'; readonly result: Result }
  | { readonly kind: 'lost'; readonly reason: string }
  | { readonly kind: 'timeout' | 'stopped' };

const TICK = 100;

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
export class Exchange implements ResponseHandler {
  readonly outcome: Promise<Outcome>;
  /** How many parts the sink was given. After the first, the request must not be repeated. */
  delivered = 0;
  readonly #link: Link;
  readonly #sink: SearchSink | undefined;
  readonly #options: ExchangeOptions;
  readonly #messageId: number;
  readonly #isBind: boolean;
  #settle!: (outcome: Outcome) => void;
  /** Its place in `running`, or -1 once it has ended. */
  #slot: number;
  /** Counted in ticks, so that a stall of our own process is not taken for the target's silence. */
  #silence = 0;
  #pausing = false;

  constructor(link: Link, request: Request, sink: SearchSink | undefined, options: ExchangeOptions) {
    this.#link = link;
    this.#sink = sink;
    this.#options = options;
    this.#isBind = request.kind === 'bind';
    this.outcome = new Promise((resolve) => (this.#settle = resolve));
    this.#messageId = link.connection.send(request, this);
    this.#slot = running.push(this) - 1;
    ticker ??= setInterval(tick, TICK).unref();
  }

  entry(bytes: Buffer, start: number, end: number): void {
    this.#sink?.entry(bytes, start, end);
    this.#progress();
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.#sink?.other(bytes, start, end);
    this.#progress();
  }

  done(result: Result): void {
    this.#link.heard++;
    this.#link.timeouts = 0;
    this.#finish({ kind: 'answered', result });
  }

  failed(error: Error): void {
    this.#finish({ kind: 'lost', reason: error.message });
  }

  stop(): void {
    this.#giveUp('stopped');
  }

  tick(): void {
    if (this.#link.paused) this.#silence = 0;
    else if ((this.#silence += TICK) > this.#options.timeout) this.#giveUp('timeout');
  }

  #progress(): void {
    this.delivered++;
    this.#silence = 0;
    this.#link.heard++;
    if (this.#sink?.lagging && !this.#pausing && this.#slot >= 0) this.#holdBack(this.#sink);
  }

  #holdBack(sink: SearchSink): void {
    const link = this.#link;
    const { pause } = this.#options;
    if (pause === 'never') return;
    if (pause === 'alone') {
      link.retired = true;
      if (link.users > 1) return;
    }
    this.#pausing = true;
    link.pause();
    sink.whenReady(() => this.#letGo());
  }

  #letGo(): void {
    if (this.#pausing) this.#link.resume();
    this.#pausing = false;
  }

  #giveUp(kind: 'timeout' | 'stopped'): void {
    if (this.#slot < 0) return;
    const link = this.#link;
    const { connection } = link;
    const { cancellation } = this.#options;
    this.#finish({ kind });
    // RFC 4511, section 4.2: a bind cannot be abandoned, and leaves the connection in an unknown state.
    if (this.#isBind) return connection.destroy(new Error('a bind was given up'));
    link.abandoned = true;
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
    this.#letGo();
    this.#settle(outcome);
  }
}
