import { Tag } from './ber-reader.ts';

/** Below this many bytes a loop beats the call into Node's native copy. */
const SHORT = 48;

function lengthSize(length: number): number {
  if (length < 0x80) return 1;
  if (length < 0x100) return 2;
  if (length < 0x1_0000) return 3;
  return length < 0x100_0000 ? 4 : 5;
}

/** Appends BER, with minimal lengths, to a buffer that grows. Reuse one by setting `length` to 0. */
export class BerWriter {
  bytes: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafe(capacity);
  }

  /** A view of what was written, valid until the next write. */
  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  reserve(extra: number): void {
    if (this.length + extra <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.bytes.length * 2, this.length + extra));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  header(tag: number, length: number): void {
    this.reserve(6);
    this.bytes[this.length] = tag;
    this.length = this.#putLength(this.length + 1, length);
  }

  /** Opens an element and returns the mark to give to `end`. A good guess at its length spares `end` a move. */
  begin(tag: number, likelyLength = 0): number {
    const mark = this.length + 1;
    this.header(tag, likelyLength);
    return mark;
  }

  end(mark: number): void {
    const first = this.bytes[mark]!;
    const content = mark + (first < 0x80 ? 1 : 1 + (first & 0x7f));
    const length = this.length - content;
    const shift = mark + lengthSize(length) - content;
    if (shift !== 0) {
      this.reserve(shift);
      this.bytes.copyWithin(content + shift, content, this.length);
      this.length += shift;
    }
    this.#putLength(mark, length);
  }

  /** Appends bytes that are BER already. */
  raw(source: Uint8Array, start = 0, end = source.length): void {
    const size = end - start;
    this.reserve(size);
    const { bytes } = this;
    if (size < SHORT) for (let from = start, to = this.length; from < end;) bytes[to++] = source[from++]!;
    else bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, size), this.length);
    this.length += size;
  }

  integer(value: number, tag: number = Tag.integer): void {
    let size = 1;
    while (size < 4 && value >> (size * 8 - 1) !== value >> 31) size++;
    this.header(tag, size);
    for (let shift = size * 8 - 8; shift >= 0; shift -= 8) this.bytes[this.length++] = value >> shift;
  }

  boolean(value: boolean, tag: number = Tag.boolean): void {
    this.integer(value ? -1 : 0, tag);
  }

  octets(value: Uint8Array, tag: number = Tag.octets): void {
    this.header(tag, value.length);
    this.raw(value);
  }

  text(value: string, tag: number = Tag.octets): void {
    const start = this.length;
    if (value.length < 0x80) {
      this.header(tag, value.length);
      this.reserve(value.length);
      const { bytes } = this;
      let seen = 0;
      for (let i = 0, to = this.length; i < value.length; i++) seen |= bytes[to++] = value.charCodeAt(i);
      this.length += value.length;
      if (seen < 0x80) return;
      this.length = start;
    }
    const size = Buffer.byteLength(value);
    this.header(tag, size);
    this.reserve(size);
    this.length += this.bytes.write(value, this.length);
  }

  /** Writes a SEQUENCE OF or SET OF. */
  list<T>(tag: number, items: Iterable<T>, writeOne: (writer: BerWriter, item: T) => void): void {
    const mark = this.begin(tag);
    for (const item of items) writeOne(this, item);
    this.end(mark);
  }

  #putLength(start: number, length: number): number {
    const { bytes } = this;
    let at = start;
    const count = lengthSize(length) - 1;
    bytes[at++] = count === 0 ? length : 0x80 | count;
    for (let shift = count * 8 - 8; shift >= 0; shift -= 8) bytes[at++] = length >>> shift;
    return at;
  }
}

/** Encodes a SEQUENCE into a buffer of its own, as the values of controls and extended operations are. */
export function encodeSequence(fill: (writer: BerWriter) => void): Buffer {
  const writer = new BerWriter();
  const mark = writer.begin(Tag.sequence);
  fill(writer);
  writer.end(mark);
  return writer.view();
}
