import { ForwardingSink, type SearchSink, sendPart } from '../../../ldap/sink.ts';
import { FEW_ENTRIES } from './filters.ts';

const MAX_BYTES = 256 * 1024;

/**
 * Keeps a target's small answer back until the targets before it have ended, so that an application that takes the
 * first entry does not get whichever came faster. A large answer passes as it comes.
 */
export class OrderedSink extends ForwardingSink {
  readonly #fail: (error: Error) => void;
  /** Undefined once it is open. */
  #held: Buffer[] | undefined = [];
  #bytes = 0;

  /** `fail` hears what the next sink throws at a part that was held, since its connection is no longer there to. */
  constructor(next: SearchSink, fail: (error: Error) => void) {
    super(next);
    this.#fail = fail;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (!this.#hold(bytes, start, end)) this.next.entry(bytes, start, end);
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (!this.#hold(bytes, start, end)) this.next.other(bytes, start, end);
  }

  open(): void {
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    try {
      for (const part of held) sendPart(this.next, part, 0, part.length);
    } catch (error) {
      this.#fail(error as Error);
    }
  }

  #hold(bytes: Buffer, start: number, end: number): boolean {
    if (!this.#held) return false;
    if (this.#held.length >= FEW_ENTRIES || this.#bytes >= MAX_BYTES) {
      this.open();
      return false;
    }
    const part = Buffer.allocUnsafe(end - start);
    this.#bytes += bytes.copy(part, 0, start, end);
    this.#held.push(part);
    return true;
  }
}
