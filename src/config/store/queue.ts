import { Code, LdapError } from '../../ldap/result.ts';
import { SerialQueue } from '../../util/serial-queue.ts';
import { isUnavailable } from './refusals.ts';

/**
 * Turns at a store that may fall silent. Finding that out takes seconds, so those who waited meanwhile share the
 * verdict. Otherwise the last in the queue would wait for the sum, and might be carried out long after its client gave up.
 */
export class StoreQueue extends SerialQueue {
  #outages = 0;

  /** Like `take`, but refused if the store is found unavailable before the turn comes. */
  request<T>(task: () => T | Promise<T>): Promise<T> {
    const known = this.#outages;
    return this.take(() => {
      if (this.#outages === known) return task();
      const reason = 'the store of the configuration has just failed to answer, so this was not tried';
      throw new LdapError(Code.unavailable, `${reason}; repeat it when the store is back`);
    });
  }

  /** Every call to the store passes through this. */
  async watch<T>(call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (error) {
      if (isUnavailable(error)) this.#outages++;
      throw error;
    }
  }
}
