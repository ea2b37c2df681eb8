import type { Request } from '../ldap/request.ts';
import type { Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import { Exchange } from './exchange.ts';
import { Link } from './link.ts';
import type { Route } from './route.ts';

/** A connection outside the pools, for the proxy's own errands and for referrals. Its methods throw on failure. */
export class SingleConnection {
  readonly #link: Link;
  readonly #timeout: number;

  /** `timeout` is the milliseconds of silence to bear on each request. */
  constructor(route: Route, timeout: number) {
    this.#link = new Link(route);
    this.#timeout = timeout;
  }

  async opened(): Promise<void> {
    const fault = await this.#link.opening;
    if (fault) throw new Error(fault.reason, { cause: fault.refusal });
  }

  async send(request: Request, sink?: SearchSink): Promise<Result> {
    await this.opened();
    const options = { timeout: this.#timeout, cancellation: 'abandon', onLag: 'pause' } as const;
    const outcome = await new Exchange(this.#link, request, sink, options).outcome;
    if (outcome.kind === 'answered') return outcome.result;
    throw new Error(outcome.kind === 'lost' ? outcome.reason : 'no answer in time');
  }

  close(): void {
    this.#link.connection.close();
  }
}
