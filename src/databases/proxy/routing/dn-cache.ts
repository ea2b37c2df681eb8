import type { Dn, DnKey } from '../../../ldap/dn.ts';
import { BoundedMap } from '../../../util/bounded-map.ts';
import type { Target } from '../target.ts';

const MAX_NAMES = 100_000;

/** Which of several overlapping targets holds a name. It belongs to one generation, so a change empties it. */
export class DnCache {
  readonly #milliseconds: number;
  readonly #holders = new BoundedMap<DnKey, { readonly target: Target; readonly expiresAt: number }>(MAX_NAMES);

  constructor(seconds: number) {
    this.#milliseconds = seconds * 1000;
  }

  get({ key }: Dn): Target | undefined {
    const holder = this.#holders.get(key);
    return holder && holder.expiresAt > performance.now() ? holder.target : undefined;
  }

  set({ key }: Dn, target: Target): void {
    if (this.#milliseconds === 0) return;
    this.#holders.set(key, { target, expiresAt: performance.now() + this.#milliseconds });
  }

  forget({ key }: Dn): void {
    this.#holders.delete(key);
  }
}
