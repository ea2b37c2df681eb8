/**
 * A target's quarantine clock. It records what happened and is given the pattern at each question, so a changed
 * pattern applies to a quarantine that is running.
 */
export class Quarantine {
  /** When the target last failed; undefined while it is well. */
  #failedAt: number | undefined;
  #failedTrials = 0;
  #onTrial = false;

  get failedTrials(): number {
    return this.#failedTrials;
  }

  /** When the next trial may start: undefined if there is no quarantine, Infinity if the trials have run out. */
  nextTrial(pattern: readonly QuarantineStep[] | undefined): number | undefined {
    if (this.#failedAt === undefined || !pattern) return undefined;
    let trials = this.#failedTrials;
    for (const step of pattern) {
      if (trials < step.trials) return this.#failedAt + step.seconds * 1000;
      trials -= step.trials;
    }
    return Infinity;
  }

  /** Whoever is granted the `trial` must end it with `succeeded`, `failed` or `undecided`. */
  admit(pattern: readonly QuarantineStep[] | undefined, now: number): 'open' | 'trial' | 'refused' {
    const next = this.nextTrial(pattern);
    if (next === undefined) return 'open';
    if (this.#onTrial || now < next) return 'refused';
    this.#onTrial = true;
    return 'trial';
  }

  /** Returns whether that ended a quarantine. */
  succeeded(): boolean {
    if (this.#failedAt === undefined) return false;
    this.#failedAt = undefined;
    this.#failedTrials = 0;
    this.#onTrial = false;
    return true;
  }

  /** Returns whether that began a quarantine. Requests that were already on their way do not count as trials. */
  failed(wasTrial: boolean, now: number): boolean {
    const begins = this.#failedAt === undefined;
    if (begins || wasTrial) this.#failedAt = now;
    if (wasTrial && !begins) this.#failedTrials++;
    if (wasTrial) this.#onTrial = false;
    return begins;
  }

  /** The trial was abandoned before it showed anything; the next request takes its place. */
  undecided(): void {
    this.#onTrial = false;
  }

  /** Setting the pattern again gives a target whose trials ran out a new round, as slapd-ldap(5) promises. */
  reconfigured(pattern: readonly QuarantineStep[] | undefined): void {
    if (!pattern) this.succeeded();
    else if (this.nextTrial(pattern) === Infinity) this.#failedTrials = 0;
  }
}

export interface QuarantineStep {
  readonly seconds: number;
  /** Infinity for `+`. */
  readonly trials: number;
}
