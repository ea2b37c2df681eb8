import { ConfigError } from '../../config/error.ts';
import type { Schema } from '../../schema/model.ts';
import type { Condition, Test } from './condition.ts';
import { type Grant, NO_CHANGE, parseGrant } from './grants.ts';
import { parseWhat, type What } from './what.ts';
import { ownValue, parseWho } from './who.ts';

const CONTROLS = ['stop', 'continue', 'break'] as const;

/** `by <who> <access> <control>`. It matches when all of its conditions hold. */
export interface Clause extends Grant {
  readonly text: string;
  readonly ofRequester: readonly Test[];
  readonly ofEntry: readonly NonNullable<Condition['ofEntry']>[];
  readonly usesValue: boolean;
  readonly looksUp: boolean;
  readonly needs: readonly string[];
  readonly control: (typeof CONTROLS)[number];
}

/** One `access` directive. */
export interface Rule {
  readonly text: string;
  /** Where it comes from, for people to read. */
  readonly source?: string;
  readonly what: What;
  readonly clauses: readonly Clause[];
}

function spell(words: readonly string[]): string {
  return words.map((word) => word.replace(/^([^=]*=)(.*\s.*)$/s, '$1"$2"')).join(' ');
}

/** Takes the <who> off the front of `words`. */
export function takeWho(words: string[], what: What, schema: Schema): Map<string, Condition> {
  const conditions = new Map<string, Condition>();
  for (let who; words.length > 0 && (who = parseWho(words[0]!, what, schema)); words.shift()) {
    if (conditions.has(who.slot)) throw new ConfigError(`"${words[0]}" repeats a kind of <who>; start another "by"`);
    conditions.set(who.slot, who.condition);
  }
  if (conditions.size > 0) return conditions;
  throw new ConfigError(
    `"${words[0] ?? ''}" after "by" is no <who>; write *, anonymous, users, self, dn=, group=, ...`,
  );
}

function parseClause(all: readonly string[], what: What, schema: Schema): Clause {
  const words = [...all];
  const who = takeWho(words, what, schema);
  const [, modifier, real, access = ''] = /^((real)?self)?(.*)$/is.exec(words[0] ?? '')!;
  const grant = parseGrant(access);
  if (grant) words.shift();
  // With `selfwrite`, dnattr lets in those who are not listed yet, so that they can add themselves.
  if (grant && modifier) who.set(real ? 'realdnattr' : 'dnattr', ownValue(real ? 'authenticated' : 'identity', schema));
  const control = CONTROLS.find((name) => name === words[0]?.toLowerCase());
  if (control) words.shift();
  if (words.length > 0) {
    throw new ConfigError(
      `"${words[0]}" is not known here; write by WHO [read, write, =rsc, ...] [stop|continue|break]`,
    );
  }
  const conditions = [...who.values()];
  return {
    text: `by ${spell(all)}`,
    ...(grant ?? NO_CHANGE),
    ofRequester: conditions.flatMap((condition) => condition.ofRequester ?? []),
    ofEntry: conditions.flatMap((condition) => condition.ofEntry ?? []),
    usesValue: conditions.some((condition) => condition.usesValue),
    looksUp: who.has('group') || who.has('set'),
    needs: conditions.flatMap((condition) => condition.needs ?? []),
    control: control ?? 'stop',
  };
}

/** The words before the first `by`, and those after each. */
export function splitClauses(words: readonly string[]): string[][] {
  const parts: string[][] = [[]];
  for (const word of words) {
    if (word.toLowerCase() === 'by') parts.push([]);
    else parts.at(-1)!.push(word);
  }
  return parts;
}

export function parseRule(words: readonly string[], schema: Schema): Rule {
  const [[to, ...target] = [], ...clauses] = splitClauses(words);
  if (to?.toLowerCase() !== 'to' || target.length === 0 || clauses.length === 0) {
    throw new ConfigError('a rule has the form "to WHAT by WHO ACCESS", with at least one "by"');
  }
  const what = parseWhat(target, schema);
  return { text: `to ${spell(target)}`, what, clauses: clauses.map((clause) => parseClause(clause, what, schema)) };
}
