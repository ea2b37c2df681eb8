import type { Marks } from '../api/activity.ts';
import type { Resource } from '../config/compile/build.ts';
import type { Pool } from './pool.ts';

/** Whether an administrator has taken a target, or one of its URIs, out of service. */
export class Drain implements Resource {
  drained = false;
  readonly close: () => void;
  readonly #marks: Marks;
  readonly #name: string;
  readonly #poolLists = new Set<readonly Pool[]>();

  constructor(marks: Marks, name: string) {
    this.#marks = marks;
    this.#name = name;
    this.close = marks.watch(name, (drained) => {
      this.drained = drained;
      if (drained) this.#retireLinks();
    });
  }

  set(drained: boolean): Promise<void> {
    return this.#marks.set(this.#name, drained);
  }

  /** Has a drain close the links of these pools as they fall idle, until the returned function is called. */
  empties(pools: readonly Pool[]): () => void {
    this.#poolLists.add(pools);
    return () => void this.#poolLists.delete(pools);
  }

  #retireLinks(): void {
    for (const pool of [...this.#poolLists].flat()) for (const link of pool.links) pool.retire(link);
  }
}
