// metadir reads more spellings than slapd does. New values are stored in one that slapd loads.
import { LdapError } from '../../ldap/result.ts';
import { ConfigError } from '../error.ts';
import type { Syntax } from './setting.ts';
import { joinWords, splitWords } from './words.ts';

export function respelled<T>(syntax: Syntax<T>, forSlapd: (text: string) => string): Syntax<T> {
  return { ...syntax, forSlapd };
}

/** For a value that slapd takes only if it passes `test`, and has no other spelling for. */
export function narrowed<T>(syntax: Syntax<T>, test: (words: string[]) => boolean, fix: string): Syntax<T> {
  return respelled(syntax, (text) => {
    if (!test(splitWords(text))) throw new ConfigError(`slapd would not load this; ${fix}`);
    return syntax.forSlapd?.(text) ?? text;
  });
}

/** Changes the words of a value. If they stay the same, so do its quotes and blanks. */
export function withWords(text: string, change: (words: string[]) => string[], join = joinWords): string {
  const words = splitWords(text);
  const changed = change(words);
  return changed.length === words.length && changed.every((word, i) => word === words[i]) ? text : join(changed);
}

/** Makes one word of several. */
export function joinedBy(separator: string): (text: string) => string {
  return (text) => withWords(text, (words) => (words.length > 1 ? [words.join(separator)] : words));
}

/** Makes one word of a list whose items are parted by commas, blanks or both. */
export function commaList(text: string): string {
  return joinedBy(',')(text).replaceAll(/,+/g, ',');
}

/** slapd reads `010` as 8, and refuses `09` and, in places, `+5` and `-0`. */
export function plainNumbers(text: string): string {
  return text.replaceAll(/(?<=^|[\s=,;:{"])(?:\+|-(?=0+\b))?0*(?=\d+(?![\dx]))/gi, '');
}

/** The spelling that slapd loads, or the text itself where there is none. */
export function bestSpelling(syntax: Syntax<unknown> | undefined, text: string): string {
  try {
    return syntax?.forSlapd?.(text) ?? text;
  } catch (error) {
    if (error instanceof LdapError) return text;
    throw error;
  }
}
