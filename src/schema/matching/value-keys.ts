import type { MatchingRule, Schema } from '../model.ts';
import type { ValueTest } from './value-tests.ts';

/** The keys of one entry's values, so that the many terms of a wide filter normalize each value once. */
export class ValueKeys {
  /** Until it is set nothing is kept, which is cheaper for a few terms. */
  keeping = false;
  readonly #schema: Schema;
  #kept: Map<readonly Buffer[], Map<MatchingRule, string[]>> | undefined;

  constructor(schema: Schema) {
    this.#schema = schema;
  }

  /** Whether any of the values passes the test. */
  some(values: readonly Buffer[], test: ValueTest): boolean {
    const { byKey } = test;
    return this.keeping && byKey ? this.#keysOf(values, byKey.rule).some(byKey.accepts) : values.some(test);
  }

  forget(): void {
    this.keeping = false;
    this.#kept = undefined;
  }

  #keysOf(values: readonly Buffer[], rule: MatchingRule): string[] {
    const kept = (this.#kept ??= new Map<readonly Buffer[], Map<MatchingRule, string[]>>());
    let byRule = kept.get(values);
    if (!byRule) kept.set(values, (byRule = new Map<MatchingRule, string[]>()));
    let keys = byRule.get(rule);
    if (!keys)
      byRule.set(
        rule,
        (keys = values.map((value) => rule.normalize(value, this.#schema)).filter((key) => key !== undefined)),
      );
    return keys;
  }
}
