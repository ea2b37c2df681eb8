export const TICK = 100;

/** A timer that counts in ticks, so that a stall of our own process is not taken for a target's silence. */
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
