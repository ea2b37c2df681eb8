import type { OpenFailure } from './link.ts';
import { Probe } from './probe.ts';
import type { Route } from './route.ts';

/** A request that is given up sooner shows only that its client is in a hurry. */
export const TELLING_WAIT = 300;
/** Bounds the probes that clients can cause by giving up. */
const PROBE_SPACING = 1000;

/** The time for which requests have waited since the last answer. Waits that overlap count once. */
class Silence {
  milliseconds = 0;
  /** The same time, in parts of each request's timeout. */
  timeouts = 0;
  #until = 0;

  add(waited: number, timeout: number, now: number): void {
    const added = Math.min(waited, now - this.#until);
    this.milliseconds += added;
    this.timeouts += added / timeout;
    this.#until = now;
  }

  end(): void {
    if (this.milliseconds > 0) this.milliseconds = this.timeouts = 0;
  }
}

/** Finds out whether one URI is at work, where no request has shown it. */
export class UriWatch {
  // A server may go on searching while whatever checks its passwords hangs.
  readonly #binds = new Silence();
  readonly #others = new Silence();
  #probe: Probe | undefined;
  #probedAt = -Infinity;

  answered(isBind: boolean): void {
    (isBind ? this.#binds : this.#others).end();
  }

  /** Notes a request that was given up unanswered. `silent` says that such requests have waited out a timeout between them. */
  unanswered(isBind: boolean, waited: number, timeout: number): 'silent' | 'worth a probe' | undefined {
    const silence = isBind ? this.#binds : this.#others;
    const now = performance.now();
    silence.add(waited, timeout, now);
    if (silence.timeouts >= 1) {
      silence.end();
      return 'silent';
    }
    const due = !this.#probe && now - this.#probedAt >= PROBE_SPACING;
    return due && silence.milliseconds >= TELLING_WAIT ? 'worth a probe' : undefined;
  }

  /** One probe runs at a time, for all who ask. It is anonymous, so that it cannot lock an account. */
  examine(route: Route): Promise<OpenFailure | undefined> {
    if (this.#probe) return this.#probe.fault;
    const { fault } = (this.#probe = new Probe({ ...route, bind: undefined }));
    void fault.then(() => {
      this.#probe = undefined;
      this.#probedAt = performance.now();
    });
    return fault;
  }

  close(): void {
    this.#probe?.cancel();
  }
}
