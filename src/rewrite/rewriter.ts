import type { Dn } from '../ldap/dn.ts';
import { type Environment, fault, type RuleFailure, type RuleOutcome, runContext, type Step } from './engine/engine.ts';
import { type Field, type Program, swapSuffix } from './engine/program.ts';
import type { SearchMap } from './engine/value-maps.ts';

/** What rewriting needs from one operation. */
export interface RewriteScope {
  /** The variables of the client's connection, shared by all programs. */
  variables(): Map<string, string>;
  /** The value that a map finds for this filter. Undefined, or a rejection, is an error in the rule. */
  search(map: SearchMap, filter: string): Promise<string | undefined>;
  /** Whether the answer is no longer wanted. */
  stopped?(): boolean;
  /** Hears each rule that matched. */
  readonly trace?: ((step: Step) => void) | undefined;
}

/** What a piece of work has done, held back until it is known to have had all the answers that it needs. */
interface Attempt {
  readonly missing: Map<string, readonly [SearchMap, string]>;
  readonly variables: Map<string, string>;
  readonly steps: Step[];
}

const WAITING: RuleFailure = { ...fault('a search has yet to be made'), kind: 'waiting' };
const SEARCHES_AT_ONCE = 8;
const ANSWERS_KEPT = 4096;

/**
 * Runs a program for one operation. Rules never wait: work that needs a search notes it and goes on, and is done
 * again once the answers are in. So everything that rewrites is plain synchronous code.
 */
export class Rewriter implements Environment {
  readonly program: Program;
  readonly scope: RewriteScope;
  #answers: Map<string, RuleOutcome> | undefined;
  #attempt: Attempt | undefined;

  constructor(program: Program, scope: RewriteScope) {
    this.program = program;
    this.scope = scope;
  }

  text(field: Field, text: string): RuleOutcome {
    return runContext(this.program.fields[field], text, this);
  }

  dn(field: Field, dn: Dn): RuleOutcome {
    const { swaps } = this.program.fields[field];
    return swaps && !this.scope.trace ? swaps.reduce(swapSuffix, dn).text : this.text(field, dn.text);
  }

  /** Does work that rewrites and has no other effect, as often as it takes. A promise only if it had to search. */
  settle<T>(work: () => T): T | Promise<T> {
    if (this.program.searchMaps.length === 0) return work();
    if (!this.#answers || this.#answers.size > ANSWERS_KEPT) this.#answers = new Map();
    return this.#try(work, this.#answers);
  }

  variable(name: string): string | undefined {
    const key = `${this.program.id} ${name}`;
    return this.#attempt?.variables.get(key) ?? this.scope.variables().get(key);
  }

  setVariable(name: string, value: string): void {
    (this.#attempt?.variables ?? this.scope.variables()).set(`${this.program.id} ${name}`, value);
  }

  search(map: SearchMap, filter: string): RuleOutcome {
    const key = `${this.program.searchMaps.indexOf(map)} ${filter}`;
    const answer = this.#answers!.get(key);
    if (answer === undefined) this.#attempt!.missing.set(key, [map, filter]);
    return answer ?? WAITING;
  }

  fired(step: Step): void {
    if (this.#attempt) this.#attempt.steps.push(step);
    else this.scope.trace?.(step);
  }

  #try<T>(work: () => T, answers: Map<string, RuleOutcome>): T | Promise<T> {
    const attempt: Attempt = { missing: new Map(), variables: new Map(), steps: [] };
    this.#answers = answers;
    this.#attempt = attempt;
    try {
      const result = work();
      if (attempt.missing.size > 0) return this.#fetch(attempt, answers).then(() => this.#try(work, answers));
      for (const [key, value] of attempt.variables) this.scope.variables().set(key, value);
      for (const step of attempt.steps) this.scope.trace?.(step);
      return result;
    } finally {
      this.#attempt = undefined;
    }
  }

  async #fetch({ missing }: Attempt, answers: Map<string, RuleOutcome>): Promise<void> {
    const queue = missing.entries();
    const drain = async (): Promise<void> => {
      for (const [key, [map, filter]] of queue) {
        const answer = await this.scope.search(map, filter).catch(() => fault('the search of a map failed'));
        answers.set(key, answer ?? fault('a map has no value for it'));
      }
    };
    await Promise.all(Array.from({ length: Math.min(missing.size, SEARCHES_AT_ONCE) }, drain));
  }
}
