import { isUtf8 } from 'node:buffer';

/** The universal BER tags that LDAP uses (RFC 4511, section 5.1). */
export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  octets: 0x04,
  enumerated: 0x0a,
  sequence: 0x30,
  set: 0x31,
} as const;

/** Bytes that are not the BER they should be. Whoever sent them cannot be trusted to frame the next message. */
export class BerError extends Error {
  override readonly name = 'BerError';
}

/**
 * A cursor over BER. `enter` returns where an element ends, and the caller loops `while (reader.at < end)`,
 * so walking a message allocates nothing.
 */
export class BerReader {
  bytes: Buffer;
  at: number;
  end: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  reset(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
    return this;
  }

  /** The next tag, or -1 at `limit`. */
  peek(limit = this.end): number {
    return this.at < limit ? this.bytes[this.at]! : -1;
  }

  /** Steps over a header and returns where the element's content ends. */
  enter(tag: number): number {
    const { bytes, end } = this;
    let at = this.at;
    if (at + 2 > end) throw new BerError('an element is cut short');
    if (bytes[at] !== tag) throw new BerError(`expected tag 0x${tag.toString(16)}, found 0x${bytes[at]!.toString(16)}`);
    let length = bytes[at + 1]!;
    at += 2;
    if (length > 0x7f) {
      const stop = at + (length & 0x7f);
      if (stop === at || stop > at + 4 || stop > end) throw new BerError('an element has an invalid length');
      for (length = 0; at < stop; at++) length = length * 256 + bytes[at]!;
    }
    if (at + length > end) throw new BerError('an element is longer than its message');
    this.at = at;
    return at + length;
  }

  /** Ends an element begun with `enter`, skipping trailing fields as RFC 4511, section 4 asks. */
  leave(end: number): void {
    if (this.at > end) throw new BerError('an element is longer than its parent');
    this.at = end;
  }

  skip(): void {
    this.at = this.enter(this.peek());
  }

  integer(tag: number = Tag.integer): number {
    const end = this.enter(tag);
    const { bytes } = this;
    let at = this.at;
    if (at === end || end - at > 4) throw new BerError('an integer is out of range');
    let value = (bytes[at++]! << 24) >> 24;
    while (at < end) value = (value << 8) | bytes[at++]!;
    this.at = end;
    return value;
  }

  boolean(tag: number = Tag.boolean): boolean {
    return this.integer(tag) !== 0;
  }

  /** A view, not a copy: it is valid for as long as the bytes being read are. */
  octets(tag: number = Tag.octets): Buffer {
    const end = this.enter(tag);
    const value = this.bytes.subarray(this.at, end);
    this.at = end;
    return value;
  }

  text(tag: number = Tag.octets): string {
    const end = this.enter(tag);
    const start = this.at;
    this.at = end;
    return start === end ? '' : this.bytes.toString(undefined, start, end);
  }

  /** Text that names something. Invalid UTF-8 becomes NUL, which no DN may hold, so two bad names never read alike. */
  name(tag: number = Tag.octets): string {
    const element = this.at;
    const text = this.text(tag);
    if (!text.includes('\uFFFD')) return text;
    this.at = element;
    return isUtf8(this.octets(tag)) ? text : text.replaceAll('\uFFFD', '\0');
  }

  /** Reads each member of a SEQUENCE OF or SET OF. */
  list<T>(tag: number, readOne: (reader: BerReader) => T): T[] {
    const end = this.enter(tag);
    const items: T[] = [];
    while (this.at < end) items.push(readOne(this));
    this.leave(end);
    return items;
  }
}
