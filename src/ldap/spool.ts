import { randomBytes } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writevSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BerReader, Tag } from './ber-reader.ts';
import { BerWriter } from './ber-writer.ts';
import { Code, LdapError } from './result.ts';

const MIB = 1024 * 1024;
/** So much waits in memory at each end of the queue. */
const CHUNK_SIZE = 256 * 1024;
const LARGEST_SPOOL = 1024 * MIB;
const LARGEST_TOTAL = 4096 * MIB;

/** Messages larger than a chunk that all spools together keep in memory, so that one or two need no disk. */
const LARGEST_HELD = 32 * MIB;

let total = 0;
let held = 0;

/** A file that only its descriptor can reach, and that goes when it is closed or the process dies. */
function privateFile(): number {
  const path = join(tmpdir(), `metadir-spool-${randomBytes(12).toString('hex')}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}

/** A queue of messages in constant memory: its two ends are buffers, and all between them lies in a file. */
export class Spool {
  readonly #cap: number;
  #head = new BerReader(Buffer.alloc(0));
  /** The sizes of the chunks in the file that have not been read. */
  readonly #chunks: number[] = [];
  #tail: BerWriter | undefined;
  /** Reused, since the collector is slow to notice dead buffers. */
  #spare: BerWriter | undefined;
  /** Its share of `held`. */
  #held = 0;
  #file: number | undefined;
  #readAt = 0;
  #writeAt = 0;

  constructor(cap = LARGEST_SPOOL) {
    this.#cap = cap;
  }

  get empty(): boolean {
    return this.#head.at === this.#head.end && this.#chunks.length === 0 && !this.#tail?.length;
  }

  /** Throws adminLimitExceeded past a cap or on a full disk. What was queued before can still be taken. */
  push(bytes: Buffer, start: number, end: number): void {
    const tail = (this.#tail ??= new BerWriter(4096));
    if (tail.length >= CHUNK_SIZE) this.#spill(tail);
    tail.header(Tag.octets, end - start);
    tail.raw(bytes, start, end);
    if (end - start < CHUNK_SIZE) return;
    this.#hold(end - start);
    if (held <= LARGEST_HELD) return;
    this.#spill(tail);
    this.#tail = undefined;
  }

  /** Lends out the oldest message. Only to be called while there is one. */
  shift(take: (bytes: Buffer, start: number, end: number) => void): void {
    const head = this.#head;
    if (head.at === head.end) this.#refill();
    const end = head.enter(Tag.octets);
    const start = head.at;
    head.at = end;
    take(head.bytes, start, end);
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    total -= this.#writeAt;
    this.#hold(0);
    this.#file = this.#tail = this.#spare = undefined;
    this.#chunks.length = this.#writeAt = this.#head.at = this.#head.end = 0;
  }

  #hold(bytes: number): void {
    held += bytes - this.#held;
    this.#held = bytes;
  }

  #spill(tail: BerWriter): void {
    const { length } = tail;
    if (this.#writeAt + length > this.#cap || total + length > LARGEST_TOTAL) {
      throw new LdapError(Code.adminLimitExceeded, 'too much is waiting to be read; read sooner, or narrow the search');
    }
    try {
      this.#file ??= privateFile();
      if (writevSync(this.#file, [tail.view()], this.#writeAt) < length) throw new Error('the disk is full');
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw new LdapError(
        Code.adminLimitExceeded,
        `the rest of the answer cannot be spooled in $TMPDIR: ${code ?? message}`,
      );
    }
    this.#chunks.push(length);
    this.#writeAt += length;
    total += length;
    tail.length = 0;
    this.#hold(0);
  }

  #refill(): void {
    const size = this.#chunks.shift();
    let next = this.#spare ?? new BerWriter(4096);
    next.length = 0;
    if (size === undefined) {
      [next, this.#tail] = [this.#tail!, next];
      this.#hold(0);
    } else {
      next.reserve(size);
      next.length = readSync(this.#file!, next.bytes, 0, size, this.#readAt);
      this.#readAt += size;
    }
    this.#spare = next;
    this.#head.reset(next.bytes, 0, next.length);
    if (this.#chunks.length > 0) return;
    // The file has been read to its end, so its space can be used again.
    total -= this.#writeAt;
    this.#readAt = this.#writeAt = 0;
  }
}
