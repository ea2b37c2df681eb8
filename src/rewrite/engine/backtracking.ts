import type { Token } from './posix-syntax.ts';

/** The most steps that a backtracking match may take in the worst case: about 0.1 ms. */
const BUDGET = 131_072;
/** JavaScript's engine compiles on first use, and only then finds a pattern too large. */
const MOST_TOKENS = 500;

/** How far JavaScript's own engine, which is many times faster than re2js but backtracks, can be trusted. */
export interface Backtracking {
  /** The longest text on which it stays within the budget; -1 for none. */
  readonly longestText: number;
  /** Whether a match from a given start has one possible end, so that the first found is also the longest. */
  readonly unambiguous: boolean;
}

/** Whether the repeat at `at` can only end where its run of characters does, as in `[^,]+,`. */
function endsInOnePlace(tokens: readonly Token[], at: number, flags: string): boolean {
  const rest = tokens.slice(at + 1);
  const position = rest.findIndex((token) => token.kind !== 'close');
  const next = rest[position];
  if (next === undefined || next.kind === 'end') return true;
  if (next.kind !== 'character' || next.literal === undefined || rest[position + 1]?.kind === 'repeat') return false;
  return !new RegExp(tokens[at - 1]!.source, flags).test(next.literal);
}

/**
 * Bounds the work as `paths * length ** degree`. Each choice multiplies the paths, and each repeat that may end in
 * many places raises the degree. A repeated group could be exponential, and keeps other submatches, so it never runs.
 */
export function judgeBacktracking(tokens: readonly Token[], flags: string): Backtracking {
  if (tokens.length > MOST_TOKENS) return { longestText: -1, unambiguous: false };
  let [paths, searching, scanning] = [1, 0, 0];
  for (const [at, token] of tokens.entries()) {
    if (token.kind === 'or') paths *= 2;
    if (token.kind !== 'repeat') continue;
    if (token.most <= 1) paths *= 2;
    else if (tokens[at - 1]!.kind !== 'character') return { longestText: -1, unambiguous: false };
    else if (endsInOnePlace(tokens, at, flags)) scanning = 1;
    else searching++;
  }
  const anchored = tokens[0]?.kind === 'start' && !tokens.some((token) => token.kind === 'or');
  const degree = Math.max(1, searching + scanning + (anchored ? 0 : 1));
  const longestText = paths > 256 ? -1 : Math.floor((BUDGET / paths) ** (1 / degree));
  return { longestText, unambiguous: paths === 1 && searching === 0 };
}

/** Whether the pattern begins with `.*` or `(.+)` or the like, so that it matches at the start if it matches at all. */
export function matchesFromStart(tokens: readonly Token[]): boolean {
  if (tokens.some((token) => token.kind === 'or')) return false;
  const head = tokens.slice(0, 5).map((token) => (token.kind === 'repeat' && token.most <= 1 ? '?' : token.source));
  return /^(?:\.[*+]|\(\.[*+]\)(?![*+?{]))/.test(head.join(''));
}
