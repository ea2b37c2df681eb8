import { ConfigError } from '../error.ts';

const BLANK = /[ \t\r\n\v\f]/;

/**
 * Splits a cn=config value as slapd does. A quote opens anywhere in a word and closes only before white space or
 * the end. A backslash is an ordinary character.
 */
export function splitWords(text: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at]!;
    if (char === '"' && (!quoted || BLANK.test(text[at + 1] ?? ' '))) {
      quoted = !quoted;
      word ??= '';
    } else if (quoted || !BLANK.test(char)) word = (word ?? '') + char;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  if (quoted) throw new ConfigError('a quote is not closed; end it with " before a space or the end of the value');
  return word === undefined ? words : [...words, word];
}

/** Always quotes. Throws for the one thing that slapd has no spelling for. */
export function quoteWord(word: string): string {
  if (/"\s/.test(word)) throw new ConfigError('cn=config cannot hold a quote followed by a space in one word');
  return `"${word}"`;
}

/** The reverse of `splitWords`, quoting only where it must. */
export function joinWords(words: readonly string[]): string {
  return words
    .map((word) => (word === '' || word.includes('"') || BLANK.test(word) ? quoteWord(word) : word))
    .join(' ');
}
