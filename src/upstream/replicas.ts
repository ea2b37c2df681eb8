import type { Drain } from './drain.ts';

export type Balance = 'first' | 'round-robin' | 'least-pending';

/** How long a balancer leaves out a URI that failed, unless a health check speaks sooner. */
const AVOIDED_FOR = 30_000;

/** The order in which a target's URIs are tried. They are known by their position in its list. */
export class Replicas {
  /** As in slapd, a URI that fails goes to the end, and stays there when it recovers. */
  #order: number[];
  readonly #failedAt: number[];
  /** Requests in flight at each. */
  readonly pending: number[];
  /** Whether each answered last time; undefined before the first. */
  readonly answering: (boolean | undefined)[];
  readonly drains: readonly Drain[];
  #turn = 0;

  constructor(drains: readonly Drain[]) {
    this.drains = drains;
    this.#order = [...drains.keys()];
    this.answering = this.#order.map(() => undefined);
    this.#failedAt = this.#order.map(() => -Infinity);
    this.pending = this.#order.map(() => 0);
  }

  get preferred(): number {
    const first = this.#order[0]!;
    return this.isDrained(first) ? (this.inService[0] ?? first) : first;
  }

  /** Those that are not drained, best first. */
  get inService(): number[] {
    return this.#order.filter((position) => !this.isDrained(position));
  }

  isDrained(position: number): boolean {
    return this.drains[position]!.drained;
  }

  /** The best URI that is not among those `tried`, nor drained. */
  choose(balance: Balance, tried: readonly number[]): number | undefined {
    if (balance === 'first' && tried.length === 0 && !this.isDrained(this.#order[0]!)) return this.#order[0];
    const left = this.#order.filter((position) => !tried.includes(position) && !this.isDrained(position));
    const sound = left.filter((position) => !this.failedRecently(position));
    if (balance === 'first' || sound.length === 0) return left[0];
    const turn = this.#turn++ % sound.length;
    const rotated = [...sound.slice(turn), ...sound.slice(0, turn)];
    if (balance === 'round-robin') return rotated[0];
    return rotated.reduce((best, position) => (this.pending[position]! < this.pending[best]! ? position : best));
  }

  failedRecently(position: number): boolean {
    return performance.now() - this.#failedAt[position]! < AVOIDED_FOR;
  }

  failed(position: number): void {
    this.answering[position] = false;
    this.#failedAt[position] = performance.now();
    this.#order = [...this.#order.filter((other) => other !== position), position];
  }

  /** Takes the findings of a health check: those that did not answer go last, and the rest keep the order of the list. */
  checked(answers: ReadonlyMap<number, boolean>): void {
    const rank = (position: number): number => Number(answers.get(position) === false);
    this.#order = this.#order.toSorted((a, b) => rank(a) - rank(b) || a - b);
    for (const [position, answered] of answers) {
      this.answering[position] = answered;
      this.#failedAt[position] = answered ? -Infinity : performance.now();
    }
  }
}
