export const TICK = 100;

/** Node fires a longer one at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** A timer that counts in ticks, so that a stall of our own process is not taken for another's silence. */
export class Deadline {
  readonly #timer: NodeJS.Timeout;
  #left: number;

  constructor(milliseconds: number, expired: () => void) {
    this.#left = milliseconds;
    this.#timer = setInterval(() => {
      if ((this.#left -= TICK) > 0) return;
      this.cancel();
      expired();
    }, TICK);
  }

  restart(milliseconds: number): void {
    this.#left = milliseconds;
  }

  cancel(): void {
    clearInterval(this.#timer);
  }
}

/** Settles as `work` does, or resolves to `late` if that takes longer. The work is not stopped. */
export function within<T, L>(milliseconds: number, work: Promise<T>, late: L): Promise<T | L> {
  return new Promise((resolve, reject) => {
    const deadline = new Deadline(milliseconds, () => resolve(late));
    void work.then(resolve, reject).then(() => deadline.cancel());
  });
}
