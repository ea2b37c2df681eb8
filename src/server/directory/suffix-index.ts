import type { Dn } from '../../ldap/dn.ts';

/** Finds the longest suffix above a name, at a cost that does not grow with their number. */
export class SuffixIndex<T> {
  readonly #values = new Map<string, T>();
  /** Of the keys, longest first. */
  #lengths: number[] = [];

  add({ key }: Dn, value: T): void {
    this.#values.set(key, value);
    this.#lengths = [...new Set([...this.#lengths, key.length])].sort((a, b) => b - a);
  }

  find({ key }: Dn): T | undefined {
    for (const length of this.#lengths) {
      const start = key.length - length;
      if (start < 0 || (start > 0 && length > 0 && key[start - 1] !== ',')) continue;
      const found = this.#values.get(key.slice(start));
      if (found !== undefined) return found;
    }
    return undefined;
  }
}
