// Text files as editors save them: with or without a byte-order mark, in UTF-8, UTF-16 or Latin-1, with any line ending.
import { isUtf8 } from 'node:buffer';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'latin1';

/** How many bytes `sniffEncoding` needs. */
export const SNIFF_LENGTH = 4;

/** Windows saves "Latin-1" as code page 1252, which has these where Latin-1 has control characters. */
const CP1252 = '€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ';

/** What the first bytes say. UTF-16 without a mark shows by its NULs, since these files begin with ASCII. */
export function sniffEncoding(start: Buffer): { encoding: Exclude<Encoding, 'latin1'>; markLength: number } {
  const [first, second, third] = start;
  if (first === 0xef && second === 0xbb && third === 0xbf) return { encoding: 'utf-8', markLength: 3 };
  if (first === 0xff && second === 0xfe) return { encoding: 'utf-16le', markLength: 2 };
  if (first === 0xfe && second === 0xff) return { encoding: 'utf-16be', markLength: 2 };
  if (first && second === 0) return { encoding: 'utf-16le', markLength: 0 };
  if (first === 0 && second) return { encoding: 'utf-16be', markLength: 0 };
  return { encoding: 'utf-8', markLength: 0 };
}

/** UTF-8 where the bytes are that, and otherwise Latin-1. */
export function decodeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\u0080-\u009F]/g, (char) => CP1252[char.charCodeAt(0) - 0x80]!);
}

/** The text of a file, without a byte-order mark and with every line ending as `\n`. */
export function decodeText(bytes: Buffer): { text: string; encoding: Encoding } {
  const { encoding, markLength } = sniffEncoding(bytes);
  const body = bytes.subarray(markLength);
  if (encoding !== 'utf-8') return { text: unixLines(new TextDecoder(encoding).decode(body)), encoding };
  if (isUtf8(body)) return { text: unixLines(body.toString()), encoding };
  // A file that several editors have touched may mix the two, so each line is judged alone.
  const lines = unixLines(body.toString('latin1')).split('\n');
  return { text: lines.map((line) => decodeBytes(Buffer.from(line, 'latin1'))).join('\n'), encoding: 'latin1' };
}

function unixLines(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}
