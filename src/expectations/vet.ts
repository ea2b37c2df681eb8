import type { Directory } from '../api/database.ts';
import type { Logger } from '../log/logger.ts';
import { Deadline, TICK, within } from '../util/deadline.ts';
import { Check, SECONDS } from './check.ts';
import { type Expectation, expectations } from './settings.ts';

const MOST_QUOTED = 3;
/** The running generation is asked only about what fails, or seems about to run out of time. */
const HEAD_START = TICK;

/** Checks that share one time limit. */
export class Checks {
  readonly #log: Logger;
  readonly #all: Check[] = [];
  readonly #deadline = new Deadline(SECONDS * 1000 - TICK, () => this.stop());
  #stopped = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  faultOf(expectation: Expectation, directory: Directory): Promise<string | undefined> {
    const check = new Check(expectation, directory, this.#log);
    this.#all.push(check);
    if (this.#stopped) check.stop();
    return check.fault;
  }

  stop(): void {
    this.#stopped = true;
    this.#deadline.cancel();
    for (const check of this.#all.splice(0)) check.stop();
  }
}

/** Why the candidate may not replace the running generation, if it may not. */
export async function vet(
  wanted: readonly Expectation[],
  candidate: Directory,
  running: Directory,
  log: Logger,
): Promise<string | undefined> {
  const known = new Map(running.global.all(expectations).map((each) => [each.key, each]));
  const checks = new Checks(log);

  async function objection(expectation: Expectation): Promise<string[]> {
    const { key, text } = expectation;
    const old = known.get(key);
    const after = checks.faultOf(expectation, candidate);
    if (old) {
      if (!(await within(HEAD_START, after, 'slow'))) return [];
      const before = checks.faultOf(old, running);
      const failsAlready = before.then((fault) => fault !== undefined);
      if (await Promise.race([failsAlready, after.then((fault) => !fault || failsAlready)])) return [];
    }
    const fault = await after;
    if (!fault) return [];
    return [
      old
        ? `the expectation ${text} would no longer hold: ${fault}`
        : `the new expectation ${text} does not hold: ${fault}`,
    ];
  }

  const objections = (await Promise.all(wanted.map(objection)).finally(() => checks.stop())).flat();
  if (objections.length === 0) return undefined;
  const more = objections.length > MOST_QUOTED ? [`and ${objections.length - MOST_QUOTED} more`] : [];
  const fix = 'mend the change or the expectation, or override it with --force or the relax control';
  return [...objections.slice(0, MOST_QUOTED), ...more, fix].join('; ');
}
