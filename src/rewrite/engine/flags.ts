import { ConfigError } from '../../config/error.ts';
import { parseInteger } from '../../config/settings/syntaxes.ts';

/** What a rule does once it has matched. Their order counts: `IG{2}` also jumps after an error, `G{2}I` does not. */
export type Action =
  | { readonly kind: 'stop' | 'refuse' | 'ignoreErrors' }
  | { readonly kind: 'jump'; readonly by: number }
  | { readonly kind: 'return'; readonly code: number };

export interface Flags {
  readonly caseSensitive: boolean;
  readonly basic: boolean;
  /** How often the rule may be applied to its own result, where it says. */
  readonly maxPasses: number | undefined;
  readonly actions: readonly Action[];
  /** Characters that are no flag. slapd skips them. */
  readonly unknown: string;
}

export const MAX_PASSES = 10_000;

export function parseFlags(text: string): Flags {
  const flags = { caseSensitive: false, basic: false, actions: [] as Action[], unknown: '' };
  let maxPasses: number | undefined;
  for (const [flag, letter, number = ''] of text.matchAll(/([GMU])\{([^}]*)\}|./gs)) {
    if (letter === 'G') flags.actions.push({ kind: 'jump', by: parseInteger(number, -MAX_PASSES, MAX_PASSES) });
    else if (letter === 'M') maxPasses = parseInteger(number, 1, MAX_PASSES);
    else if (letter === 'U') flags.actions.push({ kind: 'return', code: parseInteger(number) });
    else if ('GMU'.includes(flag)) throw new ConfigError(`the flag ${flag} needs a number; write ${flag}{2}`);
    else if (flag === 'C') flags.caseSensitive = true;
    else if (flag === 'R') flags.basic = true;
    else if (flag === '@') flags.actions.push({ kind: 'stop' });
    else if (flag === '#') flags.actions.push({ kind: 'refuse' });
    else if (flag === 'I') flags.actions.push({ kind: 'ignoreErrors' });
    else if (flag !== ':') flags.unknown += flag;
  }
  return { ...flags, maxPasses: /[:#]/.test(text) ? 1 : maxPasses };
}
