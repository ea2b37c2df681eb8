import { isUtf8 } from 'node:buffer';
import type { SubstringPosition } from '../model.ts';

const NOT_ASCII = /[^\0-\x7f]/; // oxlint-disable-line no-control-regex -- NUL is ASCII

export function isAsciiText(text: string): boolean {
  return !NOT_ASCII.test(text);
}

/** Undefined where the bytes are not UTF-8. */
export function utf8Text(value: Buffer): string | undefined {
  const text = value.toString();
  return !text.includes('\ufffd') || isUtf8(value) ? text : undefined;
}

/** Maps each letter by itself, as slapd does: no final sigma, and no dot left over from `İ`. */
function lowerEachLetter(text: string): string {
  return text.replace(/[\p{Lu}\p{Lt}]/gu, (letter) => (letter === 'İ' ? 'i' : letter.toLowerCase()));
}

/** Sorting a run of combining marks takes quadratic time. No language has more than 30 in a row (UAX 15). */
const ENDLESS_MARKS = /[\p{M}\p{Grapheme_Extend}]{31}/u;

export function normalizeUnicode(text: string, form: 'NFKC' | 'NFKD' = 'NFKC'): string {
  return ENDLESS_MARKS.test(text) ? text : text.normalize(form);
}

/** Leaves one space of each run, and none at an end of the value. A piece of a value has only some of those ends. */
export function squeezeSpaces(text: string, position?: SubstringPosition): string {
  if (!text.includes(' ')) return text;
  const squeezed = text.replace(/ {2,}/g, ' ');
  const start = squeezed[0] === ' ' && position !== 'any' && position !== 'final' ? 1 : 0;
  const end = squeezed.endsWith(' ') && position !== 'any' && position !== 'initial' ? -1 : undefined;
  return squeezed.slice(start, end) || (position === 'final' ? '' : ' ');
}

export function caseExactKey(text: string, position?: SubstringPosition): string {
  return squeezeSpaces(isAsciiText(text) ? text : normalizeUnicode(text), position);
}

export function caseIgnoreKey(text: string, position?: SubstringPosition): string {
  return squeezeSpaces(isAsciiText(text) ? text.toLowerCase() : normalizeUnicode(lowerEachLetter(text)), position);
}

/** Orders by code point, which is the order of the UTF-8 bytes and not quite that of JavaScript's `<`. */
export function compareText(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
