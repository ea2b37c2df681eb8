// The <access> field of slapd.access(5), as bit masks.
import type { Privilege } from '../requester.ts';

/** As in slapd, add, delete and increment share a bit, so `-a`, `-z` or `-i` takes all three away. */
export const BITS: Readonly<Record<Privilege, number>> = {
  disclose: 0x01,
  auth: 0x02,
  compare: 0x04,
  search: 0x08,
  read: 0x10,
  add: 0x60,
  delete: 0xa0,
  increment: 0x220,
  write: 0xe0,
  manage: 0x100,
};

/** Marks a mask that was written as a level. It matters only for printing. */
const LEVEL = 0x400;
const PRIVILEGES = 0x3ff;
export const ALL_BITS = LEVEL | PRIVILEGES;

const LEVELS = new Map([
  ['none', 0x00],
  ['disclose', 0x01],
  ['auth', 0x03],
  ['compare', 0x07],
  ['search', 0x0f],
  ['read', 0x1f],
  ['add', 0x7f],
  ['delete', 0xbf],
  ['increment', 0x23f],
  ['write', 0x2ff],
  ['manage', 0x3ff],
]);

/** In the order in which slapd prints them. */
const LETTERS = new Map([
  ['m', BITS.manage],
  ['w', BITS.write | BITS.increment],
  ['a', BITS.add],
  ['z', BITS.delete],
  ['i', BITS.increment],
  ['r', BITS.read],
  ['s', BITS.search],
  ['c', BITS.compare],
  ['x', BITS.auth],
  ['d', BITS.disclose],
  ['0', 0],
]);

/** What a clause does to the rights gathered so far: `rights & keeps | gives`. */
export interface Grant {
  readonly keeps: number;
  readonly gives: number;
}

export const NO_CHANGE: Grant = { keeps: PRIVILEGES, gives: 0 };

/** Reads `read` or `=rsc`; undefined for a word that is neither. */
export function parseGrant(word: string): Grant | undefined {
  const text = word.toLowerCase();
  const level = LEVELS.get(text);
  if (level !== undefined) return { keeps: 0, gives: level | LEVEL };
  if (!/^[=+-][mwazirscxd0]*$/.test(text)) return undefined;
  const mask = Array.from(text.slice(1)).reduce((bits, letter) => bits | LETTERS.get(letter)!, 0);
  if (text[0] === '-') return { keeps: PRIVILEGES & ~mask, gives: 0 };
  return { keeps: text[0] === '+' ? PRIVILEGES : 0, gives: mask };
}

/** As slapacl prints rights: `read(=rscxd)` or `=sc`. */
export function formatRights(mask: number): string {
  let letters = '';
  // slapacl prints `az` as `w`, and scripts read that.
  const writes = (mask & BITS.write) === BITS.write;
  for (const [letter, bits] of LETTERS) {
    const held = bits !== 0 && (mask & bits) === bits;
    if (letter === 'w' ? writes : held && !(writes && bits & BITS.write)) letters += letter;
  }
  const level = [...LEVELS].find(([, bits]) => (bits | LEVEL) === mask)?.[0];
  return level ? `${level}(=${letters || 0})` : `=${letters || 0}`;
}
