import { Code } from '../../ldap/result.ts';
import {
  type Context,
  type PatternRule,
  type Program,
  type Rule,
  type Substitution,
  type Swap,
  swapSuffix,
} from './program.ts';
import type { SearchMap } from './value-maps.ts';

/** Why a text has no rewritten form. */
export interface RuleFailure {
  /** By the flag `#`, by `U{n}`, by a fault, or because a search has yet to be made. */
  readonly kind: 'refused' | 'returned' | 'error' | 'waiting';
  readonly code: number;
  readonly reason: string;
}

export type RuleOutcome = string | RuleFailure;

/** A rule that matched. */
export interface Step {
  readonly context: string;
  readonly rule: Rule;
  readonly input: string;
  readonly outcome: RuleOutcome;
}

/** What a run needs from the operation around it. */
export interface Environment {
  readonly program: Program;
  variable(name: string): string | undefined;
  setVariable(name: string, value: string): void;
  search(map: SearchMap, filter: string): RuleOutcome;
  fired(step: Step): void;
}

const MAX_DEPTH = 64;
/** How much longer than its input a result may be. A recursive rule can double its text with every pass. */
const MAX_GROWTH = 65_536;
const REFUSED: RuleFailure = { kind: 'refused', code: Code.unwillingToPerform, reason: 'a rewrite rule refuses it' };

export function fault(reason: string): RuleFailure {
  return { kind: 'error', code: Code.other, reason };
}

type Match = readonly (string | undefined)[];

/** The rewriting of one text. Its passes and operation variables are shared with the contexts that it calls. */
class Run {
  readonly #environment: Environment;
  readonly #maxLength: number;
  #variables: Map<string, string> | undefined;
  #passesLeft: number;
  #depth = 0;

  constructor(environment: Environment, input: string) {
    this.#environment = environment;
    this.#passesLeft = environment.program.maxPasses;
    this.#maxLength = input.length * 4 + MAX_GROWTH;
  }

  /** Passes are counted as slapd counts them: one for each match tried, and one more for each rule left behind. */
  context({ name, rules }: Context, input: string): RuleOutcome {
    let text = input;
    for (let at = 0; at < rules.length && this.#passesLeft > 0; at++, this.#passesLeft--) {
      const rule = rules[at]!;
      const outcome = rule.kind === 'swap' ? this.#swap(rule, text) : this.#apply(rule, text);
      if (outcome === undefined) continue;
      const next = rule.kind === 'swap' ? 1 : nextStep(rule, outcome);
      this.#environment.fired({ context: name, rule, input: text, outcome: typeof next === 'object' ? next : outcome });
      if (typeof next === 'object') return next;
      if (typeof outcome === 'string') text = outcome;
      if (next === 'stop') break;
      at += next - 1;
      if (at < -1 || at >= rules.length) return fault('a rule jumps out of its context');
    }
    return text;
  }

  #swap(swap: Swap, text: string): string | undefined {
    this.#passesLeft--;
    const dn = this.#environment.program.schema.tryDn(text);
    const swapped = dn && swapSuffix(dn, swap);
    return swapped === dn ? undefined : swapped!.text;
  }

  /** Undefined where the rule does not match. */
  #apply({ pattern, substitution, maxPasses }: PatternRule, input: string): RuleOutcome | undefined {
    let text: string | undefined;
    for (let passes = 0; passes < maxPasses && this.#passesLeft > 0; passes++) {
      this.#passesLeft--;
      const match = pattern.exec(text ?? input);
      if (!match) break;
      const outcome = this.#expand(substitution, match);
      if (typeof outcome !== 'string') return outcome;
      text = outcome;
    }
    return text;
  }

  #expand(parts: Substitution, match: Match): RuleOutcome {
    let text = '';
    for (const part of parts) {
      const piece = this.#piece(part, match);
      if (typeof piece !== 'string') return piece;
      text += piece;
      if (text.length > this.#maxLength) return fault('the rewritten text grows too long');
    }
    return text;
  }

  #piece(part: Substitution[number], match: Match): RuleOutcome {
    const environment = this.#environment;
    if (part.kind === 'text') return part.text;
    if (part.kind === 'submatch') return match[part.index] ?? '';
    if (part.kind === 'parameter') {
      return environment.program.parameters.get(part.name) ?? fault(`the parameter ${part.name} is not set`);
    }
    if (part.kind === 'get') {
      const value = part.scope === 'connection' ? environment.variable(part.name) : this.#variables?.get(part.name);
      return value ?? fault(`the variable ${part.name} is not set`);
    }
    const argument = this.#expand(part.argument, match);
    if (typeof argument !== 'string') return argument;
    if (part.kind === 'context') return this.#call(part.context, argument);
    if (part.kind === 'map') {
      if (part.map.kind !== 'function') return environment.search(part.map, argument);
      return part.map.apply(argument) ?? fault('a map has no value for it');
    }
    if (part.scope === 'connection') environment.setVariable(part.name, argument);
    else (this.#variables ??= new Map()).set(part.name, argument);
    return '';
  }

  /** As in slapd, whatever ends a sub-context early is an error in the rule that called it. */
  #call(context: Context, argument: string): RuleOutcome {
    if (this.#depth >= MAX_DEPTH) return fault(`contexts call each other more than ${MAX_DEPTH} deep`);
    this.#depth++;
    const outcome = this.context(context, argument);
    this.#depth--;
    return typeof outcome === 'string' || outcome.kind === 'waiting' ? outcome : fault(outcome.reason);
  }
}

/** What follows a rule that matched: a jump by so many rules, or the end. */
function nextStep({ actions }: PatternRule, outcome: RuleOutcome): number | 'stop' | RuleFailure {
  let jump = 1;
  if (typeof outcome !== 'string') {
    const ignoring = actions.findIndex((action) => action.kind === 'ignoreErrors');
    if (ignoring < 0 || outcome.kind === 'waiting') return outcome;
    for (const action of actions.slice(ignoring)) if (action.kind === 'jump') jump += action.by - 1;
    return jump;
  }
  for (const action of actions) {
    if (action.kind === 'jump') jump += action.by - 1;
    else if (action.kind === 'refuse') return REFUSED;
    else if (action.kind === 'return' && action.code !== 0) return { ...REFUSED, kind: 'returned', code: action.code };
    else if (action.kind !== 'ignoreErrors') return 'stop';
  }
  return jump;
}

export function runContext(context: Context, text: string, environment: Environment): RuleOutcome {
  return context.rules.length === 0 ? text : new Run(environment, text).context(context, text);
}
