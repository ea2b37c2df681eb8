import type { Operation } from '../../api/operation.ts';
import { BerReader } from '../../ldap/ber-reader.ts';
import { type Control, readControls } from '../../ldap/control.ts';
import { type Entry, readEntry } from '../../ldap/entry.ts';
import { OperationTag } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { ready, type SearchSink, sendEntry } from '../../ldap/sink.ts';
import { Spool } from '../../ldap/spool.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';

export interface ResultEntry extends Entry {
  readonly controls: readonly Control[];
}

/**
 * Gives the entries to send in place of these: changed ones, fewer or more. It may wait, and throw to fail the search.
 * An async generator is asked for its next entry only when the client is ready for it.
 */
export type EntryMapper = (batch: readonly ResultEntry[]) => Mapped | Promise<Mapped>;
type Mapped = Iterable<ResultEntry> | AsyncIterable<ResultEntry>;

const BATCH_ENTRIES = 50;
const BATCH_BYTES = 1024 * 1024;

function decode(part: Buffer): ResultEntry {
  const reader = new BerReader(part);
  const { dn, attributes } = readEntry(reader, OperationTag.searchEntry);
  return { dn, attributes, controls: readControls(reader) };
}

/** It lags while a whole batch waits. What comes from a source that cannot wait is spooled. */
class MappingSink implements SearchSink {
  readonly #operation: Operation;
  readonly #next: SearchSink;
  readonly #map: EntryMapper;
  readonly #spool = new Spool();
  #waiting = 0;
  #waitingBytes = 0;
  #working: Promise<void> | undefined;
  #resumes: (() => void)[] = [];
  #failure: { readonly error: unknown } | undefined;

  constructor(operation: Operation, next: SearchSink, map: EntryMapper) {
    this.#operation = operation;
    this.#next = next;
    this.#map = map;
    operation.onStop(() => this.#wake());
  }

  get lagging(): boolean {
    return !this.#ended && (this.#waiting >= BATCH_ENTRIES || this.#waitingBytes >= BATCH_BYTES);
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (this.#ended) return;
    try {
      this.#spool.push(bytes, start, end);
    } catch (error) {
      return this.#fail(error);
    }
    this.#waiting++;
    this.#waitingBytes += end - start;
    this.#working ??= this.#work();
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.entry(bytes, start, end);
  }

  whenReady(resume: () => void): void {
    this.#resumes.push(resume);
  }

  /** Resolves when all has been passed on. */
  async finish(): Promise<void> {
    await this.#working;
    this.#spool.close();
    if (this.#failure) throw this.#failure.error;
  }

  get #ended(): boolean {
    return this.#failure !== undefined || this.#operation.stopped !== undefined;
  }

  async #work(): Promise<void> {
    try {
      // The first wait lets the source hand over all that it has at hand.
      for (await ready(this.#next); this.#waiting > 0 && !this.#ended; await ready(this.#next)) {
        const { batch, other } = this.#take();
        for await (const entry of batch.length > 0 ? await this.#map(batch) : []) {
          if (this.#ended) break;
          sendEntry(this.#next, entry, entry.controls);
          await ready(this.#next);
        }
        if (other && !this.#ended) this.#next.other(other, 0, other.length);
        if (sliceIsOver()) await nextSlice(this.#operation.peer);
      }
    } catch (error) {
      this.#fail(error);
    }
    this.#working = undefined;
  }

  /** The next entries, up to the first reference or intermediate response, which keeps its place among them. */
  #take(): { batch: ResultEntry[]; other: Buffer | undefined } {
    const batch: ResultEntry[] = [];
    let other: Buffer | undefined;
    for (let size = 0; this.#waiting > 0 && !other && batch.length < BATCH_ENTRIES && size < BATCH_BYTES;) {
      this.#spool.shift((bytes, start, end) => {
        const part = Buffer.from(bytes.subarray(start, end));
        this.#waiting--;
        this.#waitingBytes -= part.length;
        size += part.length;
        if (part[0] === OperationTag.searchEntry) batch.push(decode(part));
        else other = part;
      });
    }
    if (!this.lagging) this.#wake();
    return { batch, other };
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    // A search that waits for changes would never come to its result.
    this.#operation.cutShort?.(
      error instanceof LdapError ? error.result : { code: Code.other, message: String(error) },
    );
    this.#wake();
  }

  #wake(): void {
    for (const resume of this.#resumes.splice(0)) resume();
  }
}

/**
 * Runs `search`, and passes its entries through `map` on their way to `sink`: decoded, in order, and up to 50 at a
 * time. An overlay that drops entries must ask below without a size limit.
 */
export async function mapEntries(
  search: (sink: SearchSink) => Promise<Result>,
  operation: Operation,
  sink: SearchSink,
  map: EntryMapper,
): Promise<Result> {
  const mapping = new MappingSink(operation, sink, map);
  try {
    return await search(mapping);
  } finally {
    await mapping.finish();
  }
}
