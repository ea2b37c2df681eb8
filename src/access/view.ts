import type { Schema } from '../schema/model.ts';
import { describe, type Description } from './attribute-list.ts';
import { decide, type Outcomes, verdict } from './decide.ts';
import { BITS } from './grants.ts';
import type { Rule } from './rule.ts';
import type { Subject, Truth } from './subject.ts';

/** Clients and targets choose attribute names, so only this many are remembered. */
const MAX_PLANS = 2000;

/** How one attribute is judged for one kind of requester. */
export class Plan {
  readonly attribute: Description;
  readonly rules: readonly Rule[];
  /** Whether values of the same entry can fare differently. */
  readonly byValue: boolean;
  /** For any entry. */
  readonly outcomes: Outcomes;

  constructor(attribute: Description, rules: readonly Rule[]) {
    this.attribute = attribute;
    this.rules = rules.filter(({ what }) => !what.attributes || what.attributes.includes(attribute));
    this.byValue = this.rules.some(({ what, clauses }) => what.matchValue || clauses.some((it) => it.usesValue));
    this.outcomes = decide(this.rules, attribute);
  }

  grants(bits: number, subject: Subject, value?: Buffer): Truth {
    return verdict(this.outcomes, bits) ?? verdict(decide(this.rules, this.attribute, subject, value), bits);
  }
}

/** The rules as they stand for all requesters who match the same clauses, whatever the entry. */
export class View {
  readonly rules: readonly Rule[];
  readonly readsEverything: boolean;
  readonly searchesEverything: boolean;
  /** The attributes that these rules read from an entry. */
  readonly needs: readonly string[];
  readonly #schema: Schema;
  readonly #plans = new Map<string, Plan>();

  constructor(rules: readonly Rule[], schema: Schema) {
    this.rules = rules;
    this.#schema = schema;
    this.needs = [...new Set(rules.flatMap(({ what, clauses }) => [what, ...clauses]).flatMap((it) => it.needs))];
    // To ask about any attribute, a rule that names some is taken as one that may or may not apply.
    const blurred = rules.map((rule) =>
      rule.what.attributes ? { ...rule, what: { ...rule.what, selects: Boolean } } : rule,
    );
    const outcomes = decide(blurred, describe('entry', schema));
    this.readsEverything = verdict(outcomes, BITS.read) === true;
    this.searchesEverything = verdict(outcomes, BITS.search) === true;
  }

  plan(description: string): Plan {
    let plan = this.#plans.get(description);
    if (!plan) {
      if (this.#plans.size >= MAX_PLANS) this.#plans.clear();
      this.#plans.set(description, (plan = new Plan(describe(description, this.#schema), this.rules)));
    }
    return plan;
  }
}
