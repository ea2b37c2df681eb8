/** What a target sends decides what is looked up, so both the number and the size of keys are bounded. */
const MAX_SLOTS = 1024;
const MAX_KEY_LENGTH = 512;

interface Slot<T> {
  readonly length: number;
  readonly key: DataView;
  readonly value: T;
  /** The slot that was wanted after this one last time. */
  next: Slot<T> | undefined;
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x0100_0193);
  return hash >> 2;
}

/**
 * Remembers a function of a range of bytes, without making a string or a Buffer of the range. Entries repeat their
 * attributes in the same order and DNs their parents, so it first tries what followed last time, and seldom hashes.
 */
export class ByteTable<T> {
  readonly #make: (key: Buffer) => T;
  readonly #slots = new Map<number, Slot<T>>();
  #made = 0;
  #last: Slot<T> | undefined;

  constructor(make: (key: Buffer) => T) {
    this.#make = make;
  }

  get(bytes: Buffer, start: number, end: number): T {
    const guess = this.#last?.next;
    if (guess === undefined || !holds(guess, bytes, start, end)) return this.#find(bytes, start, end);
    this.#last = guess;
    return guess.value;
  }

  #find(bytes: Buffer, start: number, end: number): T {
    if (end - start > MAX_KEY_LENGTH) return this.#make(bytes.subarray(start, end));
    const hash = hashOf(bytes, start, end);
    let slot = this.#slots.get(hash);
    if (slot === undefined || !holds(slot, bytes, start, end)) {
      if (++this.#made % MAX_SLOTS === 0) {
        this.#slots.clear();
        this.#last = undefined;
      }
      const key = bytes.subarray(start, end);
      slot = { length: key.length, key: viewOf(new Uint8Array(key)), value: this.#make(key), next: undefined };
      this.#slots.set(hash, slot);
    }
    if (this.#last) this.#last.next = slot;
    this.#last = slot;
    return slot.value;
  }
}

/** The buffer that was last searched in, which is nearly always the one that all sockets read into. */
let viewed: Uint8Array = new Uint8Array(0);
let view = viewOf(viewed);

/** Compares four bytes at a time; the last four may overlap those before. */
function holds({ length, key }: Slot<unknown>, bytes: Buffer, start: number, end: number): boolean {
  if (length !== end - start) return false;
  if (length < 4) {
    for (let at = 0; at < length; at++) if (key.getUint8(at) !== bytes[start + at]) return false;
    return true;
  }
  if (viewed !== bytes) view = viewOf((viewed = bytes));
  const source = view;
  for (let at = 0; at < length - 4; at += 4)
    if (key.getInt32(at, true) !== source.getInt32(start + at, true)) return false;
  return key.getInt32(length - 4, true) === source.getInt32(end - 4, true);
}
