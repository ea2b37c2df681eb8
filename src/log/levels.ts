import { Code, LdapError } from '../ldap/result.ts';
import { Level } from './logger.ts';

const NAMED = new Map<string, number>([['any', -1], ...Object.entries(Level)]);

/** Names from earlier slapds. */
const FORMER = new Map([
  ['cache', Level.pcache],
  ['index', 0x2000],
]);

function bitsOf(word: string): number | undefined {
  if (/^0[0-7]{1,11}$/.test(word)) return Number.parseInt(word, 8);
  if (/^(?:-?\d{1,10}|0x[0-9a-f]{1,8})$/i.test(word)) return Number(word);
  return NAMED.get(word.toLowerCase()) ?? FORMER.get(word.toLowerCase());
}

export function isLevel(word: string): boolean {
  return bitsOf(word) !== undefined;
}

function parseLevel(word: string): number {
  const bits = bitsOf(word);
  if (bits !== undefined) return bits;
  throw new LdapError(
    Code.other,
    `"${word}" is no log level; write a number or one of ${[...NAMED.keys()].join(', ')}`,
  );
}

/** The bits that some names and numbers stand for together. */
export function parseLevels(words: readonly string[]): number {
  if (words.length === 0) throw new LdapError(Code.other, 'expected a log level, such as stats');
  return words.reduce((bits, word) => bits | parseLevel(word), 0);
}

/** slapd knows no former names, `pcache` only once that module is loaded, and takes a leading 0 for octal. */
export function levelForSlapd(word: string): string {
  return FORMER.has(word.toLowerCase()) || /^(?:pcache$|-?0\d*[89])/i.test(word) ? String(parseLevel(word)) : word;
}

/** What `-d ?` prints. */
export function describeLevels(): string {
  const rows = [...NAMED].map(([name, bits]) => `\t${name.padEnd(30)} (${bits}, 0x${(bits >>> 0).toString(16)})\n`);
  return `Installed log subsystems:\n\n${rows.join('')}`;
}
