/**
 * A queue whose owners take turns, so that one with much waiting delays the others by one item each. An owner is a path,
 * such as an address and then an account: the turns of the first are shared among the second.
 */
export class FairQueue<T> {
  /** In the order of their next turns. None is empty. */
  readonly #owners = new Map<unknown, FairQueue<T>>();
  readonly #items = new Set<T>();

  get empty(): boolean {
    return this.#items.size === 0 && this.#owners.size === 0;
  }

  add(item: T, ...path: unknown[]): void {
    if (path.length === 0) return void this.#items.add(item);
    const [owner, ...rest] = path;
    const own = this.#owners.get(owner) ?? new FairQueue<T>();
    this.#owners.set(owner, own);
    own.add(item, ...rest);
  }

  /** Returns whether it was still waiting. */
  delete(item: T, ...path: unknown[]): boolean {
    if (path.length === 0) return this.#items.delete(item);
    const [owner, ...rest] = path;
    const own = this.#owners.get(owner);
    const found = own?.delete(item, ...rest) ?? false;
    if (own?.empty) this.#owners.delete(owner);
    return found;
  }

  take(): T | undefined {
    for (const item of this.#items) {
      this.#items.delete(item);
      return item;
    }
    for (const [owner, own] of this.#owners) {
      const item = own.take();
      this.#owners.delete(owner);
      if (!own.empty) this.#owners.set(owner, own);
      return item;
    }
    return undefined;
  }
}
