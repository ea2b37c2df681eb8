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

function some(texts: readonly string[]): string[] {
  return texts.length > MOST_QUOTED
    ? [...texts.slice(0, MOST_QUOTED), `and ${texts.length - MOST_QUOTED} more`]
    : [...texts];
}

/** Why the candidate may not replace the running generation, if it may not. */
export async function vet(
  wanted: readonly Expectation[],
  { candidate, running }: Readonly<Record<'candidate' | 'running', Directory>>,
  log: Logger,
  warn: (text: string) => void,
): Promise<string | undefined> {
  const known = new Map(running.global.all(expectations).map((each) => [each.key, each]));
  const checks = new Checks(log);
  const idle: string[] = [];

  async function objection(expectation: Expectation): Promise<string[]> {
    const { key, text } = expectation;
    const old = known.get(key);
    const after = checks.faultOf(expectation, candidate);
    if (!old) {
      const fault = await after;
      return fault ? [`the new expectation ${text} does not hold: ${fault}`] : [];
    }
    if (!(await within(HEAD_START, after, 'slow'))) return [];
    const before = checks.faultOf(old, running);
    // Either answer may settle it without the other.
    const oldFault = await Promise.race([before, after.then((fault) => fault && before)]);
    if (oldFault) idle.push(`the expectation ${text} fails already, and so guards nothing: ${oldFault}`);
    const fault = oldFault ? undefined : await after;
    return fault ? [`the expectation ${text} would no longer hold: ${fault}`] : [];
  }

  const objections = (await Promise.all(wanted.map(objection)).finally(() => checks.stop())).flat();
  const fix = 'mend the change or the expectation, or override it with --force or the relax control';
  if (objections.length > 0) return [...some(objections), fix].join('; ');
  if (idle.length > 0) warn(some(idle).join('; '));
  return undefined;
}
