import type { Marks } from '../../api/activity.ts';

/** The supervisor of `--workers`, which keeps the marks and has every worker `take` them. */
export interface MarkKeeper {
  set(name: string, marked: boolean): Promise<void>;
  /** Nothing in this process has the name any more. */
  lapsed(name: string): void;
}

/** This process's copy of the marks. */
export class OwnMarks implements Marks {
  readonly #marked = new Set<string>();
  readonly #watchers = new Map<string, Set<(marked: boolean) => void>>();
  readonly #keeper: MarkKeeper;

  constructor(keeper?: MarkKeeper) {
    this.#keeper = keeper ?? {
      set: async (name, marked) => this.take(name, marked),
      lapsed: (name) => this.take(name, false),
    };
  }

  set(name: string, marked: boolean): Promise<void> {
    return this.#keeper.set(name, marked);
  }

  watch(name: string, changed: (marked: boolean) => void): () => void {
    const watchers = this.#watchers.get(name) ?? new Set();
    this.#watchers.set(name, watchers.add(changed));
    changed(this.#marked.has(name));
    return () => {
      if (!watchers.delete(changed) || watchers.size > 0) return;
      this.#watchers.delete(name);
      if (this.#marked.has(name)) this.#keeper.lapsed(name);
    };
  }

  take(name: string, marked: boolean): void {
    if (marked) this.#marked.add(name);
    else this.#marked.delete(name);
    for (const changed of this.#watchers.get(name) ?? []) changed(marked);
  }
}
