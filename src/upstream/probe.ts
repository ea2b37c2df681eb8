import { searchRequest } from '../ldap/request.ts';
import { Code, describeResult } from '../ldap/result.ts';
import { Deadline } from '../util/deadline.ts';
import { Link, type OpenFailure } from './link.ts';
import type { Route } from './route.ts';

const ROOT_DSE = searchRequest('', 'base', { attributes: ['1.1'] });
/** A time to connect that suits a near server may be too short for a busy one to answer in. */
const MIN_TIMEOUT = 1000;
const CANCELLED: OpenFailure = { reason: 'the probe was called off', source: 'proxy', timedOut: false };

/** Connects, binds if the route has an account, and reads the root DSE. */
export class Probe {
  /** What went wrong, if anything did. It never rejects. */
  readonly fault: Promise<OpenFailure | undefined>;
  readonly #link: Link;
  #cancelled = false;

  constructor(route: Route) {
    this.#link = new Link(route);
    this.fault = this.#run().then((fault) => (this.#cancelled ? CANCELLED : fault));
  }

  cancel(): void {
    this.#cancelled = true;
    this.#link.connection.close();
  }

  async #run(): Promise<OpenFailure | undefined> {
    const { connection, route, opening } = this.#link;
    const fault = await opening;
    if (fault) return fault;
    let timedOut = false;
    const deadline = new Deadline(Math.max(route.settings.connectTimeout, MIN_TIMEOUT), () => {
      timedOut = true;
      connection.destroy(new Error('no answer in time'));
    });
    try {
      const result = await connection.perform(ROOT_DSE);
      // Any other answer, a refusal included, shows that the server is at work.
      if (result.code !== Code.unavailable && result.code !== Code.busy) return undefined;
      return { reason: describeResult(result), source: 'server', timedOut };
    } catch (error) {
      return { reason: (error as Error).message, source: 'server', timedOut };
    } finally {
      deadline.cancel();
      connection.close();
    }
  }
}
