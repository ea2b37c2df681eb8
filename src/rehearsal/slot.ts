import type { Activity } from '../api/activity.ts';
import type { Resource } from '../config/compile/build.ts';
import type { RunningConfig } from '../config/compile/running.ts';
import type { Logger } from '../log/logger.ts';

/** On which the workers speak of a rehearsal. */
export const TOPIC = 'rehearsal';

/** The one place for a rehearsal that a worker has. It is all that exists while none runs. */
export class RehearsalSlot implements Resource {
  static readonly #all = new WeakMap<Activity, RehearsalSlot>();
  readonly activity: Activity;
  readonly live: RunningConfig;
  readonly log: Logger;
  taken: { interrupt(reason: string): void; end(): void } | undefined;

  constructor(activity: Activity, live: RunningConfig, log: Logger) {
    this.activity = activity;
    this.live = live;
    this.log = log;
    RehearsalSlot.#all.set(activity, this);
  }

  static of(activity: Activity): RehearsalSlot {
    return this.#all.get(activity)!;
  }

  close(): void {
    this.taken?.end();
  }
}
