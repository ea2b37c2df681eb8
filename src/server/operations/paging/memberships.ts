import { Lookups } from '../../../access/policy/lookups.ts';
import type { Requester } from '../../../access/requester.ts';

/** The answers by which a run of entries was judged. Entries are counted from 1. */
interface Run {
  readonly lookups: Lookups;
  readonly first: number;
  last: number;
}

/**
 * The groups and sets by which the entries that wait for a later page were judged. All other answers are forgotten
 * between pages, and no run is longer than a page, so what is asked again for a page follows that page's size.
 */
export class Memberships {
  readonly #requester: Requester;
  readonly #pageSize: number;
  readonly #runs: Run[] = [];

  constructor(requester: Requester, pageSize: number) {
    this.#requester = requester;
    this.#pageSize = pageSize;
  }

  /** The entry at this position has just been let through. */
  judged(position: number): void {
    const lookups = Lookups.held(this.#requester);
    if (!lookups) return;
    let run = this.#runs.at(-1);
    if (run?.lookups === lookups) run.last = position;
    else this.#runs.push((run = { lookups, first: position, last: position }));
    if (position - run.first >= this.#pageSize) Lookups.forget(this.#requester);
  }

  /** Whether the answers for the `size` entries after the first `sent` still hold. Undefined if there are none. */
  recheck(sent: number, size: number): Promise<boolean> | undefined {
    const runs = this.#runs;
    Lookups.forget(this.#requester);
    while (runs[0] && runs[0].last < sent) runs.shift();
    const due: Lookups[] = [];
    for (const { first, lookups } of runs) {
      if (first > sent + size) break;
      due.push(lookups);
    }
    return due.length > 0 ? Lookups.stillHold(due) : undefined;
  }
}
