// One `name: value` line of LDIF.
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isAttributeDescription } from '../entry.ts';
import { decodeBytes } from '../text-file.ts';
import { LdifError, type Line, MAX_RECORD_BYTES } from './lines.ts';

export interface Field {
  readonly name: string;
  /** The name in lower case. */
  readonly keyword: string;
  readonly value: Buffer;
  readonly line: number;
}

/** The line that ends one part of a modify record. */
export const SEPARATOR = '-';

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

export function readField({ text, number: line }: Line, file: string): Field {
  const colon = text.indexOf(':');
  const name = (colon < 0 ? text : text.slice(0, colon)).trimEnd();
  if (colon < 0 && name === SEPARATOR) return { name, keyword: name, value: Buffer.alloc(0), line };
  if (colon < 0 || !isAttributeDescription(name)) {
    const reason = /^[ \t]/.test(text)
      ? 'the line starts with a space but continues no line; remove the space, or the empty line above'
      : 'expected "attribute: value"; to continue the line above, start this one with a space';
    throw new LdifError(reason, file, line);
  }
  return { name, keyword: name.toLowerCase(), value: readValue(text.slice(colon + 1), file, line), line };
}

/** Reads what follows the colon: text, `: base64` or `< URL`. */
export function readValue(spec: string, file: string, line: number): Buffer {
  if (spec[0] === '<') return readUrl(decodeBytes(Buffer.from(spec.slice(1), 'latin1')), file, line);
  if (spec[0] === ':') {
    const digits = spec.slice(1).replace(/[ \t]/g, '');
    if (BASE64.test(digits) && digits.length % 4 === 0) return Buffer.from(digits, 'base64');
    throw new LdifError('the value after "::" is not base64; write plain text after a single ":"', file, line);
  }
  const bytes = Buffer.from(spec.replace(/^[ \t]+/, ''), 'latin1');
  if (bytes.includes(0)) throw new LdifError('the value holds a NUL; write it in base64 after "::"', file, line);
  return isUtf8(bytes) ? bytes : Buffer.from(decodeBytes(bytes));
}

/** Like OpenLDAP's tools, takes `file:name` as relative to the working directory. */
export function pathOfUrl(text: string, file: string, line: number): string {
  const url = text.trim();
  if (!/^file:/i.test(url)) throw new LdifError('only file: URLs are read; write file:///path', file, line);
  try {
    return url[5] === '/' ? fileURLToPath(url.replace(/[?#]/g, encodeURIComponent)) : decodeURI(url.slice(5));
  } catch (error) {
    throw unreadable(url, error, file, line);
  }
}

/** The size of a regular file. Anything else is refused, since reading it might never end. */
export function checkFile(path: string, file: string, line: number): number {
  try {
    const stats = statSync(path);
    if (stats.isFile()) return stats.size;
  } catch (error) {
    throw unreadable(path, error, file, line);
  }
  throw new LdifError(`${path} is not a regular file`, file, line);
}

export function unreadable(what: string, error: unknown, file: string, line: number): LdifError {
  return new LdifError(`cannot read ${what}: ${(error as Error).message}`, file, line);
}

function readUrl(url: string, file: string, line: number): Buffer {
  const path = pathOfUrl(url, file, line);
  const size = checkFile(path, file, line);
  if (size > MAX_RECORD_BYTES) throw new LdifError(`${path} is larger than ${MAX_RECORD_BYTES >> 20} MB`, file, line);
  try {
    return readFileSync(path);
  } catch (error) {
    throw unreadable(path, error, file, line);
  }
}
