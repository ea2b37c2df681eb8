import type * as Re2 from 're2js';
import { loadPackage } from '../../util/load-package.ts';
import { type Backtracking, judgeBacktracking, matchesFromStart } from './backtracking.ts';
import { invalidPattern, type Token, tokenize } from './posix-syntax.ts';

/** A POSIX regular expression: leftmost-longest, unanchored, and linear in the length of the text. */
export interface Pattern {
  /** The number of parenthesized groups. */
  readonly groups: number;
  test(text: string): boolean;
  /** The match and its submatches; one that took no part is undefined. */
  exec(text: string): (string | undefined)[] | undefined;
}

export interface PatternOptions {
  readonly basic?: boolean;
  readonly caseSensitive?: boolean;
}

function compileLinear(source: string, caseSensitive: boolean): Re2.RE2JS {
  const { RE2JS } = loadPackage('re2js') as typeof Re2;
  try {
    return RE2JS.compile(source, RE2JS.LONGEST_MATCH | RE2JS.DOTALL | (caseSensitive ? 0 : RE2JS.CASE_INSENSITIVE));
  } catch (error) {
    throw invalidPattern(`it is too large or too deeply nested (${(error as Error).message.slice(0, 80)})`);
  }
}

/** re2js decides what a pattern means. JavaScript's engine answers for it where that is sure to be the same, and quick. */
class PosixPattern implements Pattern {
  readonly groups: number;
  readonly #source: string;
  readonly #caseSensitive: boolean;
  readonly #trust: Backtracking;
  readonly #native: RegExp | undefined;
  #linear: Re2.RE2JS | undefined;

  constructor(written: readonly Token[], caseSensitive: boolean) {
    const tokens: readonly Token[] = matchesFromStart(written) ? [{ kind: 'start', source: '^' }, ...written] : written;
    const flags = caseSensitive ? 'su' : 'isu';
    this.groups = tokens.filter((token) => token.source === '(').length;
    this.#source = tokens.map((token) => token.source).join('');
    this.#caseSensitive = caseSensitive;
    // Only a long pattern or a counted repeat can be too much for re2js, and that must be found now.
    if (tokens.length > 500 || this.#source.includes('{')) this.#compiled();
    this.#trust = judgeBacktracking(tokens, flags);
    this.#native = this.#trust.longestText < 0 ? undefined : new RegExp(this.#source, flags);
  }

  test(text: string): boolean {
    return text.length <= this.#trust.longestText ? this.#native!.test(text) : this.#compiled().test(text);
  }

  exec(text: string): (string | undefined)[] | undefined {
    if (text.length <= this.#trust.longestText) {
      const match = this.#native!.exec(text);
      if (!match) return undefined;
      // Both engines find the same start, and no match is longer than one that reaches the end.
      if (this.#trust.unambiguous || match.index + match[0].length === text.length) return match;
    }
    const matcher = this.#compiled().matcher(text);
    if (!matcher.find()) return undefined;
    return Array.from({ length: this.groups + 1 }, (_, group) => matcher.group(group) ?? undefined);
  }

  #compiled(): Re2.RE2JS {
    return (this.#linear ??= compileLinear(this.#source, this.#caseSensitive));
  }
}

/** Extended syntax that ignores case, unless told otherwise. Throws an LdapError that says what is wrong. */
export function compilePattern(source: string, { basic = false, caseSensitive = false }: PatternOptions = {}): Pattern {
  return new PosixPattern(tokenize(source, basic), caseSensitive);
}
