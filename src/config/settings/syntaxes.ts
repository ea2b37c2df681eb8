import type { Dn } from '../../ldap/dn.ts';
import { Code } from '../../ldap/result.ts';
import type { Schema } from '../../schema/model.ts';
import { ConfigError } from '../error.ts';
import type { Directive } from './directive.ts';
import { plainNumbers, respelled } from './respelling.ts';
import type { Syntax } from './setting.ts';
import { joinWords, splitWords } from './words.ts';

/** The one argument of a directive or value. The error does not repeat the words, which may be a password. */
export function onlyWord(words: readonly string[], usage: string): string {
  if (words.length === 1) return words[0]!;
  const fix = words.length > 1 ? '; put quotes around a value with spaces' : '';
  throw new ConfigError(`expected one argument (${usage}), found ${words.length}${fix}`, {}, Code.constraintViolation);
}

/** A value that cn=config holds unsplit, as it does DNs and passwords. */
function whole<T>(ldap: Syntax<T>['ldap'], usage: string, parse: Syntax<T>['parse']): Syntax<T> {
  return {
    ldap,
    usage,
    parse,
    fromDirective: ({ args }: Directive) => [onlyWord(args, usage)],
    toDirective: (text: string) => ({ args: [text] }),
  };
}

/** A value made of words, split as slapd splits them. */
export function words<T>(usage: string, parse: (words: string[], schema: Schema) => T): Syntax<T> {
  return { ldap: 'string', usage, parse: (text, schema) => parse(splitWords(text), schema) };
}

/** A value of one word. */
export function word<T>(usage: string, parse: (word: string, schema: Schema) => T): Syntax<T> {
  return words(usage, (all, schema) => parse(onlyWord(all, usage), schema));
}

function unquoted(value: string): string {
  const inner = /^"(.*)"$/s.exec(value.trim())?.[1] ?? value.trim();
  if (inner === '') throw new ConfigError('the value is empty; give one, or remove the setting');
  return inner;
}

/** slapd needs quotes around such a value if it has spaces, yet writes it without. Both are read. */
function phrase(ldap: Syntax<string>['ldap'], usage: string): Syntax<string> {
  return {
    ldap,
    usage,
    parse: unquoted,
    forSlapd: (value) => (/^\s*"[^"]*"\s*$/.test(value) ? value : joinWords([unquoted(value)])),
    fromDirective: ({ args }) => [joinWords([onlyWord(args, usage)])],
    toDirective: (value) => ({ args: [unquoted(value)] }),
  };
}

export const dn: Syntax<Dn> = whole('dn', 'DN', (text, schema) => schema.dn(text));
export const path: Syntax<string> = phrase('exactString', 'PATH');
export const password: Syntax<Buffer> = whole('octets', 'PASSWORD', (text) => Buffer.from(text));
export const text: Syntax<string> = phrase('string', 'TEXT');

export function parseKeyword<const K extends string>(value: string, choices: readonly K[]): K {
  const found = choices.find((choice) => choice.toLowerCase() === value.toLowerCase());
  if (found === undefined) throw new ConfigError(`"${value}" is not known; write one of ${choices.join(', ')}`);
  return found;
}

export function keyword<const K extends string>(...choices: K[]): Syntax<K> {
  return word(choices.join(' | '), (value) => parseKeyword(value, choices));
}

export function parseSwitch(value: string): boolean {
  return ['on', 'yes', 'true'].includes(parseKeyword(value, ['on', 'off', 'yes', 'no', 'true', 'false']));
}

/** In slapd.conf the bare directive means on. */
export const boolean: Syntax<boolean> = {
  ldap: 'boolean',
  usage: 'on | off',
  parse: parseSwitch,
  fromDirective: ({ args }) => [args.length === 0 || parseSwitch(onlyWord(args, 'on | off')) ? 'TRUE' : 'FALSE'],
  toDirective: (value) => ({ args: [parseSwitch(value) ? 'on' : 'off'] }),
};

export function parseInteger(value: string, least = 0, most = 2 ** 31 - 1): number {
  const number = /^[+-]?\d+$/.test(value) ? Number(value) : NaN;
  if (number >= least && number <= most) return number;
  throw new ConfigError(`"${value}" is not a whole number from ${least} to ${most}`);
}

/** slapd.conf reads numbers as C does: `010` is 8 and `0x10` is 16. */
function decimal(value: string): string {
  if (/^0x[0-9a-f]+$/i.test(value)) return BigInt(value).toString();
  return /^0[0-7]+$/.test(value) ? BigInt(`0o${value}`).toString() : value;
}

export function integer(least = 0, most = 2 ** 31 - 1): Syntax<number> {
  return {
    ldap: 'integer',
    usage: 'NUMBER',
    parse: (value) => parseInteger(value, least, most),
    fromDirective: ({ args }) => [String(parseInteger(decimal(onlyWord(args, 'NUMBER')), least, most))],
  };
}

/** Seconds, from a number or `1d2h3m4s`. */
export function parseDuration(value: string): number {
  const match = /^(?=.)(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s?)?$/i.exec(value);
  if (!match) throw new ConfigError(`"${value}" is not a duration; write 30, 30s or 1m30s`);
  const seconds = [86_400, 3600, 60, 1].reduce((sum, unit, i) => sum + unit * Number(match[i + 1] ?? 0), 0);
  if (seconds >= 2 ** 31) throw new ConfigError(`"${value}" is too long; the most is 24855d`);
  return seconds;
}

/** slapd takes the units of a duration only in lower case. */
export function plainDurations(value: string): string {
  return plainNumbers(value.toLowerCase());
}

export const duration: Syntax<number> = respelled(word('TIME', parseDuration), plainDurations);
