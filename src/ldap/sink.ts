import { BerWriter } from './ber-writer.ts';
import { type Control, writeControls } from './control.ts';
import { type Entry, writeEntry } from './entry.ts';
import { OperationTag } from './request.ts';
import { decodeEntry, writeIntermediate, writeReference } from './response-codec.ts';

/**
 * Takes what a search returns before its result. Each part is passed as a body: the encoded operation and its
 * controls, without the message ID. The bytes are borrowed for the call only; whoever keeps them copies them.
 */
export interface SearchSink {
  entry(bytes: Buffer, start: number, end: number): void;
  /** A search reference or an intermediate response; `bytes[start]` says which. */
  other(bytes: Buffer, start: number, end: number): void;
  /** True while the reader is behind. The sink still takes what it is given, but a source that can wait should. */
  readonly lagging: boolean;
  /** Calls back once, when the sink stops lagging or the search is stopped. Only to be called while it lags. */
  whenReady(resume: () => void): void;
}

function send(write: (writer: BerWriter) => void, take: (bytes: Buffer, start: number, end: number) => void): void {
  const writer = new BerWriter(1024);
  write(writer);
  take(writer.bytes, 0, writer.length);
}

export function sendEntry(sink: SearchSink, entry: Entry, controls?: readonly Control[]): void {
  send((writer) => {
    writeEntry(writer, entry, OperationTag.searchEntry);
    writeControls(writer, controls);
  }, sink.entry.bind(sink));
}

export function sendIntermediate(sink: SearchSink, oid: string, value?: Buffer): void {
  send((writer) => writeIntermediate(writer, oid, value), sink.other.bind(sink));
}

export function sendReference(sink: SearchSink, urls: readonly string[]): void {
  send((writer) => writeReference(writer, urls), sink.other.bind(sink));
}

/** Passes on an encoded part of either kind. */
export function sendPart(sink: Pick<SearchSink, 'entry' | 'other'>, bytes: Buffer, start: number, end: number): void {
  if (bytes[start] === OperationTag.searchEntry) sink.entry(bytes, start, end);
  else sink.other(bytes, start, end);
}

/** Resolves when the sink wants more. */
export function ready(sink: SearchSink): Promise<void> {
  return new Promise((resolve) => (sink.lagging ? sink.whenReady(resolve) : resolve()));
}

/** Gathers the entries of a search that is known to be small. */
export class EntryCollector implements SearchSink {
  readonly entries: Entry[] = [];
  readonly lagging = false;
  readonly #most: number;

  /** Entries past `most` are dropped. */
  constructor(most = Infinity) {
    this.#most = most;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (this.entries.length < this.#most) this.entries.push(decodeEntry(bytes, start, end));
  }

  other(): void {}

  whenReady(resume: () => void): void {
    resume();
  }
}

/** A sink that lags exactly when the next one does. */
export abstract class ForwardingSink implements SearchSink {
  declare protected readonly next: SearchSink;

  constructor(next: SearchSink) {
    this.next = next;
  }

  get lagging(): boolean {
    return this.next.lagging;
  }

  abstract entry(bytes: Buffer, start: number, end: number): void;

  abstract other(bytes: Buffer, start: number, end: number): void;

  whenReady(resume: () => void): void {
    this.next.whenReady(resume);
  }
}

type Diversions = Partial<Pick<SearchSink, 'entry' | 'other'>>;

class DivertedSink extends ForwardingSink {
  readonly entry: SearchSink['entry'];
  readonly other: SearchSink['other'];

  constructor(next: SearchSink, { entry, other }: Diversions) {
    super(next);
    this.entry = entry ?? next.entry.bind(next);
    this.other = other ?? next.other.bind(next);
  }
}

/** A sink that is `next`, except for what `changes` takes itself. */
export function divert(next: SearchSink, changes: Diversions): SearchSink {
  return new DivertedSink(next, changes);
}
