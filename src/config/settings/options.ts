import { ConfigError } from '../error.ts';
import { plainNumbers } from './respelling.ts';
import { parseDuration } from './syntaxes.ts';
import { joinWords, quoteWord, splitWords } from './words.ts';

/** The `key=value` words of `tls`, `idassert-bind` and `acl-bind`. Keys ignore case, and the last of a key wins. */
export class KeyValueOptions {
  readonly #values = new Map<string, string>();

  /** Errors give a word's position and not its text, which may be part of a password. */
  constructor(args: readonly string[], known: readonly string[]) {
    args.forEach((arg, position) => {
      const [, key, value] = /^([\w-]+)=(.*)$/s.exec(arg) ?? [];
      const name = known.find((candidate) => candidate.toLowerCase() === key?.toLowerCase());
      if (name === undefined || value === undefined) {
        const fix = key ? `use ${known.join(', ')}` : 'put quotes around a value with spaces';
        throw new ConfigError(`word ${position + 1} is no known key=value; ${fix}`);
      }
      this.#values.set(name, value);
    });
  }

  get(key: string): string | undefined {
    return this.#values.get(key);
  }

  /** An empty value counts as none. */
  read<T>(key: string, parse: (value: string) => T): T | undefined {
    const value = this.#values.get(key);
    try {
      return value ? parse(value) : undefined;
    } catch (error) {
      throw new ConfigError(`${key}: ${(error as Error).message}`);
    }
  }
}

function optionForSlapd(word: string): string {
  const [, key, value] = /^((?:network-|tcp-user-)?timeout|version|keepalive)=(.+)$/is.exec(word) ?? [];
  if (value === undefined) return word.replace(/^tls_ciphersuite=/i, 'tls_cipher_suite=');
  if (/^version=(?![23]$)/i.test(word)) throw new ConfigError('the version is 2 or 3');
  return `${key}=${/^\d+[dhms]/i.test(value) ? parseDuration(value) : plainNumbers(value)}`;
}

/** slapd takes times here only in seconds, and no empty list. */
export function optionsForSlapd(text: string): string {
  const words = splitWords(text);
  if (words.length === 0) throw new ConfigError('the value is empty; give one, or remove the setting');
  const plain = words.map(optionForSlapd);
  return plain.every((word, i) => word === words[i]) ? text : joinOptions(plain);
}

/** Joins such words for cn=config as people write them, with the quotes around the value. */
export function joinOptions(args: readonly string[]): string {
  return args
    .map((arg) => {
      const [, key, value] = /^([\w-]+=)(.*)$/s.exec(arg) ?? [];
      return key === undefined ? joinWords([arg]) : key + (/^[\w./:,-]+$/.test(value!) ? value : quoteWord(value!));
    })
    .join(' ');
}
