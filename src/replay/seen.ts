import { createHash } from 'node:crypto';

/** 53 bits of a hash, and never 0. */
export function fingerprint(text: string): number {
  const bytes = createHash('sha256').update(text).digest();
  return bytes.readUIntBE(0, 6) * 32 + (bytes[6]! >> 3) || 1;
}

/** A set of fingerprints in a fixed amount of memory. Once it is full it learns no more. */
export class Seen {
  readonly #slots: Float64Array;
  #room: number;

  constructor(slots = 1 << 22) {
    this.#slots = new Float64Array(slots);
    this.#room = Math.floor(slots * 0.75);
  }

  get full(): boolean {
    return this.#room === 0;
  }

  has(print: number): boolean {
    return this.#slots[this.#place(print)] === print;
  }

  add(print: number): void {
    if (this.full || this.has(print)) return;
    this.#slots[this.#place(print)] = print;
    this.#room--;
  }

  #place(print: number): number {
    const slots = this.#slots;
    let at = print % slots.length;
    while (slots[at] !== 0 && slots[at] !== print) at = (at + 1) % slots.length;
    return at;
  }
}
