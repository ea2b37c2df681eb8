import type { Operation } from '../api/operation.ts';
import type { ExpectationStatus } from '../api/status.ts';
import type { Resource } from '../config/compile/build.ts';
import type { Logger } from '../log/logger.ts';
import type { Expectation } from './settings.ts';
import { Checks } from './vet.ts';

/** What the last regular check found. Only the worker that runs tasks has any. */
export class Verdicts implements Resource {
  #last = new Map<string, ExpectationStatus>();

  of({ key, text }: Expectation): ExpectationStatus {
    return this.#last.get(key) ?? { text, state: 'unknown' };
  }

  /** Logs only what is news, so that an outage cannot flood the log. */
  async renew(all: readonly Expectation[], operation: Operation, log: Logger): Promise<void> {
    const checks = new Checks(log);
    operation.onStop(() => checks.stop());
    const faults = await Promise.all(all.map((each) => checks.faultOf(each, operation.directory)));
    checks.stop();
    if (operation.stopped) return;
    const found = new Map<string, ExpectationStatus>();
    for (const [position, expectation] of all.entries()) {
      const { key, text } = expectation;
      const fault = faults[position];
      const failed = this.of(expectation).state === 'fails';
      if (fault && !failed) log.warn(`the expectation ${text} does not hold: ${fault}`);
      if (!fault && failed) log.warn(`the expectation ${text} holds again`);
      found.set(key, { text, state: fault ? 'fails' : 'holds', fault, checkedAt: Date.now() });
    }
    this.#last = found;
  }

  close(): void {}
}
