/** Shows a binary value of Active Directory's as text. Each direction leaves alone what is not in its form. */
export interface Format {
  toText(value: Buffer): Buffer;
  fromText(value: Buffer): Buffer;
}

export type FormatName = 'guid' | 'sid';

/** The first three fields of a GUID are little-endian. */
function swapFields(guid: Buffer): Buffer {
  guid.subarray(0, 4).reverse();
  guid.subarray(4, 8).swap16();
  return guid;
}

const guid: Format = {
  toText(value) {
    if (value.length !== 16) return value;
    const hex = swapFields(Buffer.from(value)).toString('hex');
    return Buffer.from(hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
  },
  fromText(value) {
    const match = /^\{?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\}?$/i.exec(value.toString('latin1'));
    return match ? swapFields(Buffer.from(match[1]!.replaceAll('-', ''), 'hex')) : value;
  },
};

/** A revision, a count, a big-endian authority of six bytes, and that many little-endian numbers of four. */
const sid: Format = {
  toText(value) {
    if (value[0] !== 1 || value.length !== 8 + 4 * value[1]!) return value;
    const numbers = Array.from({ length: value[1]! }, (_, i) => value.readUInt32LE(8 + 4 * i));
    return Buffer.from(['S', 1, value.readUIntBE(2, 6), ...numbers].join('-'));
  },
  fromText(value) {
    const match = /^S-1-(\d{1,15}(?:-\d{1,10}){0,15})$/i.exec(value.toString('latin1'));
    const [authority, ...numbers] = match?.[1]!.split('-').map(Number) ?? [];
    if (authority === undefined || authority >= 2 ** 48 || numbers.some((number) => number >= 2 ** 32)) return value;
    const bytes = Buffer.alloc(8 + 4 * numbers.length);
    bytes.set([1, numbers.length]);
    bytes.writeUIntBE(authority, 2, 6);
    numbers.forEach((number, i) => bytes.writeUInt32LE(number, 8 + 4 * i));
    return bytes;
  },
};

export const FORMATS: Record<FormatName, Format> = { guid, sid };
