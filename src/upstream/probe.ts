import { searchRequest } from '../ldap/request.ts';
import { Code, describeResult } from '../ldap/result.ts';
import { Deadline } from '../util/deadline.ts';
import { Link, type OpenFailure } from './link.ts';
import type { Route } from './route.ts';

const ROOT_DSE = searchRequest('', 'base', { attributes: ['1.1'] });
/** A time to connect that suits a near server may be too short for a busy one to answer in. */
const LEAST_PATIENCE = 1000;
const CALLED_OFF: OpenFailure = { reason: 'the probe was called off', culprit: 'proxy', timedOut: false };

/** Connects, binds if the route has an account, and reads the root DSE. */
export class Probe {
  /** What went wrong, if anything did. It never rejects. */
  readonly fault: Promise<OpenFailure | undefined>;
  readonly #link: Link;
  #calledOff = false;

  constructor(route: Route) {
    this.#link = new Link(route);
    this.fault = this.#run().then((fault) => (this.#calledOff ? CALLED_OFF : fault));
  }

  callOff(): void {
    this.#calledOff = true;
    this.#link.connection.close();
  }

  async #run(): Promise<OpenFailure | undefined> {
    const { connection, route, opening } = this.#link;
    const fault = await opening;
    if (fault) return fault;
    let timedOut = false;
    const deadline = new Deadline(Math.max(route.settings.connectTimeout, LEAST_PATIENCE), () => {
      timedOut = true;
      connection.destroy(new Error('no answer in time'));
    });
    try {
      const result = await connection.perform(ROOT_DSE);
      // Any other answer, a refusal included, shows that the server is at work.
      if (result.code !== Code.unavailable && result.code !== Code.busy) return undefined;
      return { reason: describeResult(result), culprit: 'server', timedOut };
    } catch (error) {
      return { reason: (error as Error).message, culprit: 'server', timedOut };
    } finally {
      deadline.cancel();
      connection.close();
    }
  }
}
