import { isUtf8 } from 'node:buffer';
import { Tag } from '../ldap/ber-reader.ts';
import type { BerWriter } from '../ldap/ber-writer.ts';
import { parentDn } from '../ldap/dn.ts';
import type { Schema } from '../schema/model.ts';
import { ByteTable } from './byte-table.ts';
import { type Swap, swapSuffix } from './engine/program.ts';

const SPACE = 0x20;
const HASH = 0x23;
const COMMA = 0x2c;
const TWO = 0x32;
const EQUALS = 0x3d;
const UPPER_C = 0x43;
const BACKSLASH = 0x5c;
const MAX_LENGTH = 1024;

/** 1 for the bytes that stand for themselves in a pretty value. */
const PLAIN = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(byte >= 0x20 && !',+"\\<>;='.includes(String.fromCharCode(byte))),
);

/**
 * Swaps the suffix of a DN and makes it pretty, on its bytes. The DNs of a large answer differ in their first value
 * and share a few types and parents. So only that value is scanned, and the rest is worked out once, by the schema.
 */
export class DnSplicer {
  readonly #types: ByteTable<Buffer | undefined>;
  readonly #parents: ByteTable<Buffer | undefined>;

  constructor(schema: Schema, swaps: readonly Swap[]) {
    this.#types = new ByteTable((type) => prettyType(schema, type.toString('latin1')));
    this.#parents = new ByteTable((parent) => prettyParent(schema, swaps, parent));
  }

  /** Appends the DN as an OCTET STRING. False, with nothing written, if it is too unusual to be done this way. */
  write(bytes: Buffer, start: number, end: number, writer: BerWriter): boolean {
    let at = start;
    while (at < end && bytes[at] !== EQUALS) at++;
    const type = at < end && end - start <= MAX_LENGTH ? this.#types.get(bytes, start, at) : undefined;
    const first = bytes[++at];
    if (type === undefined || first === SPACE || first === HASH || first === COMMA) return false;

    writer.reserve(2 + type.length + 2 * (end - at));
    const out = writer.bytes;
    const mark = writer.length + 1;
    let to = mark + 1;
    for (let i = 0; i < type.length; i++) out[to++] = type[i]!;
    let seen = 0;
    for (; at < end; at++) {
      const byte = bytes[at]!;
      if (PLAIN[byte] === 1) seen |= out[to++] = byte;
      else if (byte === COMMA) break;
      else {
        const length = escapedComma(bytes, at);
        if (length === 0) return false;
        at += length - 1;
        out[to++] = BACKSLASH;
        out[to++] = TWO;
        out[to++] = UPPER_C;
      }
    }
    if (at >= end || bytes[at - 1] === SPACE || (seen > 0x7f && !isUtf8(bytes.subarray(start, at)))) return false;
    const parent = this.#parents.get(bytes, at + 1, end);
    if (parent === undefined) return false;

    out[mark - 1] = Tag.octets;
    const length = to - mark - 1 + parent.length;
    out[mark] = length < 0x80 ? length : 0;
    writer.length = to;
    writer.reserve(parent.length);
    writer.bytes.set(parent, to);
    writer.length += parent.length;
    if (length >= 0x80) writer.end(mark);
    return true;
  }
}

/** The length of `\,` or `\2C`, the one escape that is common, if that is what stands here. */
function escapedComma(bytes: Buffer, at: number): number {
  if (bytes[at] !== BACKSLASH) return 0;
  if (bytes[at + 1] === COMMA) return 2;
  return bytes[at + 1] === TWO && (bytes[at + 2]! & ~0x20) === UPPER_C ? 3 : 0;
}

/** The schema's spelling and `=`. */
function prettyType(schema: Schema, text: string): Buffer | undefined {
  if (!/^[a-z][a-z0-9-]*$/i.test(text)) return undefined;
  const type = schema.attribute(text);
  return type?.holds ? undefined : Buffer.from(`${type?.name ?? text}=`);
}

/** What follows the first RDN, with its comma. Undefined where that RDN could be part of a suffix. */
function prettyParent(schema: Schema, swaps: readonly Swap[], bytes: Buffer): Buffer | undefined {
  let parent = bytes.length > 0 && isUtf8(bytes) ? schema.tryDn(bytes.toString()) : undefined;
  for (const swap of swaps) {
    if (!parent || parent.key === parentDn(swap.from).key) return undefined;
    parent = swapSuffix(parent, swap);
  }
  return parent && Buffer.from(parent.key === '' ? '' : `,${parent.text}`);
}
