import { Digest } from '../differences/digest.ts';
import type { SearchRequest } from '../ldap/request.ts';
import { OpenError, plainReason } from '../upstream/client.ts';
import { Exchange, type Outcome } from '../upstream/exchange.ts';
import { Link } from '../upstream/link.ts';
import type { Route } from '../upstream/route.ts';
import { within } from '../util/deadline.ts';

const DIGEST = { budget: 1 << 20, twoProducts: true };
/** A whole answer may take this many times as long as a silence. */
const PATIENCE = 20;
const FAILURES_IN_A_ROW = 8;
const TIMED_OUT: Outcome = { kind: 'timeout' };

/** A search got no answer. If the server is `gone`, there is no use in sending more. */
export class NoAnswer extends Error {
  readonly gone: boolean;

  constructor(message: string, gone: boolean) {
    super(message);
    this.gone = gone;
  }
}

/** One of the two servers. Each search has a connection to itself, so that it waits for no other. */
export class Server {
  readonly #route: Route;
  readonly #timeout: number;
  readonly #idle: Link[] = [];
  #failures = 0;

  constructor(route: Route, timeout: number) {
    const connectTimeout = Math.min(timeout, route.settings.connectTimeout);
    this.#route = { ...route, settings: { ...route.settings, bindTimeout: timeout, connectTimeout } };
    this.#timeout = timeout;
  }

  /** Opens one connection, so that a wrong password is tried only once. */
  async check(): Promise<void> {
    this.#idle.push(await this.#open());
  }

  async ask(request: SearchRequest): Promise<Digest> {
    // The server may have closed an idle connection, so one that is lost gets a second try.
    for (let idle = this.#idle.pop(); ; idle = undefined) {
      const link = idle ?? (await this.#open());
      const digest = new Digest(DIGEST);
      const options = { timeout: this.#timeout, cancellation: 'ignore', onLag: 'ignore' } as const;
      const exchange = new Exchange(link, request, digest, options);
      const outcome = await within(PATIENCE * this.#timeout, exchange.outcome, TIMED_OUT);
      if (outcome.kind === 'answered') {
        this.#failures = 0;
        this.#idle.push(link);
        return digest.end(outcome.result);
      }
      link.connection.destroy(new Error('given up'));
      if (outcome.kind === 'lost' && idle) continue;
      const reason = outcome.kind === 'lost' ? outcome.reason : 'no answer in time; --timeout allows more';
      throw new NoAnswer(`${this.#route.url}: ${reason}`, ++this.#failures >= FAILURES_IN_A_ROW);
    }
  }

  close(): void {
    for (const link of this.#idle.splice(0)) link.connection.close();
  }

  async #open(): Promise<Link> {
    const link = new Link(this.#route);
    const failure = await link.opening;
    if (!failure) return link;
    const doing = failure.refusal ? 'bind: ' : '';
    throw new NoAnswer(`${this.#route.url}: ${doing}${plainReason(new OpenError(failure))}`, true);
  }
}
