import { BerWriter } from '../ldap/ber-writer.ts';
import { ForwardingSink, type SearchSink, sendPart } from '../ldap/sink.ts';
import type { Rewriter } from './rewriter.ts';

export interface TranslatingSink extends SearchSink {
  /** Call after the last part. A promise if some are still being translated; it rejects if one was malformed. */
  finished(): Promise<void> | undefined;
}

export interface PartTranslator {
  readonly rewriter: Rewriter;
  /** Fills an empty writer with an entry or a reference. False if nothing is to be sent. */
  part(bytes: Buffer, start: number, end: number, writer: BerWriter): boolean;
}

const MAX_SPARE_SIZE = 4 * 1024 * 1024;

/** One writer is not enough, since the next sink may translate too. */
const spareWriters: BerWriter[] = [];

function deliver(next: SearchSink, { bytes, length }: BerWriter): void {
  sendPart(next, bytes, 0, length);
}

/** For rules that never wait. */
export class DirectSink extends ForwardingSink implements TranslatingSink {
  readonly #translator: PartTranslator;

  constructor(translator: PartTranslator, next: SearchSink) {
    super(next);
    this.#translator = translator;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    const writer = spareWriters.pop() ?? new BerWriter(16_384);
    writer.length = 0;
    if (this.#translator.part(bytes, start, end, writer)) deliver(this.next, writer);
    if (writer.bytes.length <= MAX_SPARE_SIZE) spareWriters.push(writer);
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.entry(bytes, start, end);
  }

  finished(): undefined {}
}

/** For rules that search. Parts wait their turn, and the sink lags until they have had it. */
export class QueueingSink implements TranslatingSink {
  readonly #translator: PartTranslator;
  readonly #next: SearchSink;
  #queue: Promise<void> = Promise.resolve();
  #waiting = 0;
  #failure: { readonly error: unknown } | undefined;

  constructor(translator: PartTranslator, next: SearchSink) {
    this.#translator = translator;
    this.#next = next;
  }

  get lagging(): boolean {
    return this.#waiting > 0 || this.#next.lagging;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    const copy = Buffer.from(bytes.subarray(start, end));
    this.#waiting++;
    this.#queue = this.#queue.then(() => this.#send(copy));
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.entry(bytes, start, end);
  }

  whenReady(resume: () => void): void {
    if (this.#waiting > 0) void this.#queue.then(() => (this.lagging ? this.whenReady(resume) : resume()));
    else this.#next.whenReady(resume);
  }

  async finished(): Promise<void> {
    await this.#queue;
    if (this.#failure) throw this.#failure.error;
  }

  async #send(bytes: Buffer): Promise<void> {
    const { rewriter } = this.#translator;
    try {
      if (this.#failure || rewriter.scope.stopped?.()) return;
      const translated = await rewriter.settle(() => {
        const writer = new BerWriter(bytes.length + 64);
        return this.#translator.part(bytes, 0, bytes.length, writer) ? writer : undefined;
      });
      if (translated) deliver(this.#next, translated);
    } catch (error) {
      this.#failure = { error };
    } finally {
      this.#waiting--;
    }
  }
}
