import { BerError, Tag } from '../ber-reader.ts';

const LONGEST_HEADER = 6;

export interface MessageReceiver {
  /** The largest message to accept now, in bytes. */
  readonly maxMessageSize: number;
  /** Gets the content of one LDAPMessage, starting at its ID. The bytes are borrowed for the call only. */
  message(bytes: Buffer, start: number, end: number): void;
}

/** Cuts a byte stream into messages. Whole messages are passed on in place; only a cut one is copied. */
export class Framer {
  readonly #receiver: MessageReceiver;
  #held: Buffer | undefined;
  #heldLength = 0;
  /** How many bytes the first held message needs before it is worth another look. */
  #needed = 0;
  #paused = false;

  constructor(receiver: MessageReceiver) {
    this.#receiver = receiver;
  }

  /** Bytes received and not yet passed on. From inside `message`, only exact once `pause` took effect. */
  get pending(): number {
    return this.#heldLength;
  }

  /** Throws BerError on a stream that is not LDAP, and whatever the receiver throws. */
  push(bytes: Buffer, length: number): void {
    let at = 0;
    while (this.#heldLength > 0 && at < length) {
      const take = this.#paused ? length - at : Math.min(length - at, Math.max(1, this.#needed - this.#heldLength));
      this.#hold(bytes, at, at + take);
      at += take;
      if (this.#heldLength >= this.#needed) this.#scanHeld();
    }
    if (at < length) this.#hold(bytes, this.#scan(bytes, at, length), length);
  }

  /** Stops after the current message; what follows it is kept. */
  pause(): void {
    this.#paused = true;
  }

  /** Not to be called from inside `message`. */
  resume(): void {
    this.#paused = false;
    this.#scanHeld();
  }

  #scanHeld(): void {
    const held = this.#held;
    if (!held || this.#paused) return;
    const length = this.#heldLength;
    const rest = this.#scan(held, 0, length);
    if (rest === 0) return;
    this.#held = undefined;
    this.#heldLength = 0;
    this.#hold(held, rest, length);
  }

  /** Passes on the whole messages in a range and returns where the rest begins. */
  #scan(bytes: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end && !this.#paused) {
      if (bytes[at] !== Tag.sequence) throw new BerError('the data is not an LDAP message');
      this.#needed = 2;
      if (at + 2 > end) break;
      let size = bytes[at + 1]!;
      let header = 2;
      if (size > 0x7f) {
        this.#needed = header += size & 0x7f;
        if (header === 2 || header > LONGEST_HEADER) throw new BerError('a message has an invalid length');
        if (at + header > end) break;
        size = bytes.readUIntBE(at + 2, header - 2);
      }
      const limit = this.#receiver.maxMessageSize;
      if (size > limit) throw new BerError(`a message of ${size} bytes is over the limit of ${limit}`);
      this.#needed = header + size;
      if (at + header + size > end) break;
      at += header + size;
      this.#needed = 0;
      this.#receiver.message(bytes, at - size, at);
    }
    return at;
  }

  /** Grows with what has arrived, not with what a header claims, so that a lie costs the sender more than us. */
  #hold(bytes: Buffer, start: number, end: number): void {
    if (start === end) return;
    const length = this.#heldLength + end - start;
    if (!this.#held || this.#held.length < length) {
      const larger = Buffer.allocUnsafe(Math.max(length, Math.min(length * 4, this.#needed), this.#heldLength * 2));
      this.#held?.copy(larger, 0, 0, this.#heldLength);
      this.#held = larger;
    }
    bytes.copy(this.#held, this.#heldLength, start, end);
    this.#heldLength = length;
  }
}
