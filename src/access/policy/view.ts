import type { Schema } from '../../schema/model.ts';
import { BoundedMap } from '../../util/bounded-map.ts';
import { covers, describe, type Description } from '../rules/attribute-list.ts';
import { BITS } from '../rules/grants.ts';
import type { Rule } from '../rules/rule.ts';
import { decide, type Outcomes, verdict } from './decide.ts';
import type { Subject, Truth } from './subject.ts';

/** Clients and targets choose attribute names, so only this many are remembered. */
const MAX_PLANS = 2000;
const HASH_SLOTS = 512;

const UNKNOWN = [(): Truth => undefined];

function withoutLookups(rule: Rule): Rule {
  return {
    ...rule,
    clauses: rule.clauses.map((clause) => (clause.looksUp ? { ...clause, ofEntry: UNKNOWN } : clause)),
  };
}

function rulesAbout(attribute: Description, rules: readonly Rule[]): Rule[] {
  return rules.filter(({ what }) => !what.attributes || what.attributes.includes(attribute));
}

/** How one attribute is judged for one kind of requester. */
export class Plan {
  readonly spelling: string;
  readonly attribute: Description;
  readonly rules: readonly Rule[];
  /** Whether values of the same entry can fare differently. */
  readonly byValue: boolean;
  /** For any entry. */
  readonly outcomes: Outcomes;
  readonly readable: Truth;
  /** Whether some rule reads this attribute's values. */
  readonly needed: boolean;
  /** Whether it has the same rules as the entry itself, as most attributes do. */
  readonly likeEntry: boolean;
  /** Where some rule needs a look-up: the rules with those left open, which often is enough. */
  readonly #cheapRules: readonly Rule[] | undefined;

  constructor(spelling: string, { rules, needs }: Pick<View, 'rules' | 'needs'>, schema: Schema) {
    const attribute = describe(spelling, schema);
    this.spelling = spelling;
    this.attribute = attribute;
    this.needed = needs.some((name) => name === '*' || covers(describe(name, schema), attribute));
    this.rules = rulesAbout(attribute, rules);
    const forEntry = rulesAbout(describe('entry', schema), rules);
    this.byValue = this.rules.some(({ what, clauses }) => what.matchValue || clauses.some((it) => it.usesValue));
    this.likeEntry = this.rules.length === forEntry.length && this.rules.every((rule, i) => rule === forEntry[i]);
    const looksUp = this.rules.some(({ clauses }) => clauses.some((clause) => clause.looksUp));
    this.#cheapRules = looksUp ? this.rules.map(withoutLookups) : undefined;
    this.outcomes = decide(this.rules, attribute);
    this.readable = verdict(this.outcomes, BITS.read);
  }

  grants(bits: number, subject: Subject, value?: Buffer): Truth {
    return (
      verdict(this.outcomes, bits) ??
      (this.#cheapRules && verdict(decide(this.#cheapRules, this.attribute, subject, value), bits)) ??
      verdict(decide(this.rules, this.attribute, subject, value), bits)
    );
  }
}

/** The rules as they stand for all requesters who match the same clauses, whatever the entry. */
export class View {
  readonly rules: readonly Rule[];
  readonly readsEverything: boolean;
  readonly searchesEverything: boolean;
  readonly managesEverything: boolean;
  /** The attributes that these rules read from an entry. */
  readonly needs: readonly string[];
  readonly #schema: Schema;
  readonly #plans = new BoundedMap<string, Plan>(MAX_PLANS);
  readonly #byHash: (Plan | undefined)[] = Array.from({ length: HASH_SLOTS });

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
    this.managesEverything = verdict(outcomes, BITS.manage | BITS.write | BITS.search) === true;
  }

  plan(description: string): Plan {
    return this.#plans.get(description) ?? this.#plans.remember(description, new Plan(description, this, this.#schema));
  }

  /** As `plan`, without making a string of a name that was seen before. */
  planAt(bytes: Buffer, start: number, end: number): Plan {
    let hash = 0;
    for (let at = start; at < end; at++) hash = (hash * 31 + bytes[at]!) | 0;
    const slot = hash & (HASH_SLOTS - 1);
    const plan = this.#byHash[slot];
    let at = start;
    if (plan?.spelling.length === end - start)
      while (at < end && plan.spelling.charCodeAt(at - start) === bytes[at]) at++;
    return plan && at === end && at > start
      ? plan
      : (this.#byHash[slot] = this.plan(bytes.toString('utf8', start, end)));
  }

  /** Whether the rules may treat some subtype or option of an attribute differently from the attribute. */
  splits(description: string): boolean {
    const { attribute } = this.plan(description);
    return this.rules.some(({ what }) => what.attributes?.singlesOutPartOf(attribute));
  }
}
