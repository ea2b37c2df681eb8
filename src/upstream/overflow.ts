import { setImmediate as nextTurn } from 'node:timers/promises';
import { ready, type SearchSink, sendPart } from '../ldap/sink.ts';
import { Spool } from '../ldap/spool.ts';

/** A reader that takes all it is given must not keep the event loop to itself. */
const PARTS_PER_TURN = 256;

/** Keeps what a lagging sink is not ready for, and passes it on at the sink's pace until the sink has caught up. */
export class Overflow {
  readonly #spool = new Spool();
  #closed = false;

  /** `ended` is called once, unless `close` comes first: with no error when the sink has caught up. */
  constructor(sink: SearchSink, ended: (error?: Error) => void) {
    void this.#drain(sink, ended);
  }

  get empty(): boolean {
    return this.#spool.empty;
  }

  /** Throws as `Spool.push` does. */
  push(bytes: Buffer, start: number, end: number): void {
    this.#spool.push(bytes, start, end);
  }

  close(): void {
    this.#closed = true;
    this.#spool.close();
  }

  async #drain(sink: SearchSink, ended: (error?: Error) => void): Promise<void> {
    const deliver = (bytes: Buffer, start: number, end: number): void => sendPart(sink, bytes, start, end);
    let failure: Error | undefined;
    try {
      await ready(sink);
      for (let sent = 1; !this.#spool.empty; sent++) {
        // Another search of the same client may have woken first, and filled the room.
        if (!sink.lagging) this.#spool.shift(deliver);
        if (sink.lagging) await ready(sink);
        else if (sent % PARTS_PER_TURN === 0) await nextTurn();
      }
    } catch (error) {
      failure = error as Error;
    }
    if (this.#closed) return;
    this.close();
    ended(failure);
  }
}
