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
  #turn = 0;

  constructor(count: number) {
    this.#order = Array.from({ length: count }, (_, position) => position);
    this.#failedAt = this.#order.map(() => -Infinity);
    this.pending = this.#order.map(() => 0);
  }

  get preferred(): number {
    return this.#order[0]!;
  }

  /** The best URI that is not among those `tried`. */
  choose(balance: Balance, tried: readonly number[]): number | undefined {
    if (balance === 'first' && tried.length === 0) return this.#order[0];
    const left = this.#order.filter((position) => !tried.includes(position));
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
    this.#failedAt[position] = performance.now();
    this.#order = [...this.#order.filter((other) => other !== position), position];
  }

  /** Takes the findings of a health check: those that answer come first, in the order of the list. */
  checked(answers: readonly boolean[]): void {
    this.#order = this.#order.toSorted((a, b) => Number(answers[b]) - Number(answers[a]) || a - b);
    answers.forEach((answered, position) => (this.#failedAt[position] = answered ? -Infinity : performance.now()));
  }
}
