import { ConfigError } from '../../config/error.ts';
import { plainNumbers } from '../../config/settings/respelling.ts';
import { parseInteger, parseKeyword, parseSwitch } from '../../config/settings/syntaxes.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { type Flags, MAX_PASSES, parseFlags } from './flags.ts';
import { compilePattern, type Pattern } from './posix.ts';
import { parseSubstitution, type Parts, substitutionForSlapd } from './substitution.ts';
import { parseValueMap, type ValueMap } from './value-maps.ts';

export interface Massage {
  readonly kind: 'massage';
  /** Undefined for the database's suffix. */
  readonly virtual: Dn | undefined;
  readonly real: Dn;
}

export interface RuleDirective {
  readonly kind: 'rule';
  /** The arguments as written, for traces. */
  readonly written: readonly string[];
  readonly pattern: Pattern;
  readonly substitution: Parts;
  readonly flags: Flags;
}

/** One value of olcDbRewrite or olcRwmRewrite, as far as it can be understood alone. */
export type RewriteDirective =
  | Massage
  | RuleDirective
  | { readonly kind: 'engine'; readonly on: boolean }
  | { readonly kind: 'context'; readonly name: string; readonly aliasOf: string | undefined }
  | { readonly kind: 'map'; readonly name: string; readonly map: ValueMap }
  | { readonly kind: 'parameter'; readonly name: string; readonly value: string }
  | { readonly kind: 'passes'; readonly total: number; readonly perRule: number };

/** Each keyword's usage, and the least and the most arguments that it takes. */
const KEYWORDS = {
  suffixmassage: ['[VIRTUAL] REAL', 1, 2],
  rewriteEngine: ['on | off', 1, 1],
  rewriteContext: ['NAME [alias NAME]', 1, 3],
  rewriteRule: ['PATTERN SUBSTITUTION [FLAGS]', 2, 3],
  rewriteMap: ['ldap | slapd | escape NAME ARGUMENT...', 2, Infinity],
  rewriteParam: ['NAME VALUE', 2, 2],
  rewriteMaxPasses: ['TOTAL [PER-RULE]', 1, 2],
} as const;

type Keyword = keyof typeof KEYWORDS;
export const REWRITE_KEYWORDS = Object.keys(KEYWORDS) as Keyword[];

/** A keyword in its usual spelling, with or without rwm's prefix. */
export function rewriteKeyword(word: string): Keyword {
  return parseKeyword(word.replace(/^rwm-/i, ''), REWRITE_KEYWORDS);
}

export function parseMassage(args: readonly string[], schema: Schema): Massage {
  const [real, virtual] = args.map((text) => schema.dn(text)).reverse();
  return { kind: 'massage', virtual, real: real! };
}

function parseRule(written: readonly string[]): RuleDirective {
  const flags = parseFlags(written[2] ?? '');
  const pattern = compilePattern(written[0]!, flags);
  return { kind: 'rule', written, pattern, substitution: parseSubstitution(written[1]!), flags };
}

const MAP_TYPE = /^(ldap|slapd|escape)$/i;

/** Old manuals gave the name of a map before its type. */
function typeFirst(args: readonly string[]): readonly string[] {
  const [first = '', second = '', ...more] = args;
  return !MAP_TYPE.test(first) && MAP_TYPE.test(second) ? [second, first, ...more] : args;
}

/** `prefix` is `rwm-` or empty. */
export function directiveForSlapd([word = '', ...args]: readonly string[], prefix: string): string[] {
  const keyword = rewriteKeyword(word);
  const name = prefix + word.replace(/^rwm-/i, '');
  if (keyword === 'rewriteMap') return [name, ...typeFirst(args)];
  if (keyword === 'rewriteMaxPasses') return [name, ...args.map(plainNumbers)];
  if (keyword !== 'rewriteRule' || args.length < 2) return [name, ...args];
  return [name, args[0]!, substitutionForSlapd(args[1]!), ...args.slice(2).map(plainNumbers)];
}

export function parseDirective([word = '', ...args]: readonly string[], schema: Schema): RewriteDirective {
  const keyword = rewriteKeyword(word);
  const [usage, least, most] = KEYWORDS[keyword];
  const misused = (): ConfigError => new ConfigError(`expected ${word} ${usage}`);
  if (args.length < least || args.length > most) throw misused();
  const [first, second, third] = args as [string, string?, string?];
  switch (keyword) {
    case 'suffixmassage':
      return parseMassage(args, schema);
    case 'rewriteEngine':
      return { kind: 'engine', on: parseSwitch(first) };
    case 'rewriteContext':
      if (second !== undefined && (second.toLowerCase() !== 'alias' || third === undefined)) throw misused();
      return { kind: 'context', name: first, aliasOf: third };
    case 'rewriteRule':
      return parseRule(args);
    case 'rewriteMap': {
      const [type, name, ...more] = typeFirst(args);
      return { kind: 'map', name: name!.toLowerCase(), map: parseValueMap(type!, more) };
    }
    case 'rewriteParam':
      return { kind: 'parameter', name: first.toLowerCase(), value: second! };
    case 'rewriteMaxPasses': {
      const [total, perRule = total] = args.map((arg) => parseInteger(arg, 1, MAX_PASSES)) as [number, number?];
      return { kind: 'passes', total, perRule };
    }
  }
}
