import type { Filter } from '../../ldap/filter.ts';
import { descriptionMatcher } from '../description.ts';
import type { MatchingRule, Schema } from '../model.ts';
import { compileFilter } from './evaluate.ts';
import { ValueKeys } from './value-keys.ts';
import { holdsClasses, ruleOf } from './value-tests.ts';

/** Whether a value of the attribute with this description is to be returned. */
export type ValueChooser = (name: string, value: Buffer) => boolean;

/** The values that equality terms on one description assert. */
interface Asserted {
  readonly covers: (name: string) => boolean;
  readonly rule: MatchingRule;
  readonly keys: Set<string>;
}

/** The sets that apply to one attribute, joined by their rule. */
function joined(all: Iterable<Asserted>, name: string): Map<MatchingRule, Set<string>> {
  const byRule = new Map<MatchingRule, Set<string>>();
  for (const { covers, rule, keys } of all) {
    if (!covers(name)) continue;
    const set = byRule.get(rule) ?? new Set();
    for (const key of keys) set.add(key);
    byRule.set(rule, set);
  }
  return byRule;
}

/** RFC 3876. Clients ask which of many names are in a large group, so equality terms are looked up, not tried in turn. */
export function valueChooser(filters: readonly Filter[], schema: Schema): ValueChooser {
  const asserted = new Map<string, Asserted>();
  const classes = new Map<unknown, Filter>();
  const others: Filter[] = [];
  for (const filter of filters) {
    if (filter.kind !== 'equal') {
      others.push(filter);
      continue;
    }
    const { attribute, value } = filter;
    const type = schema.attribute(attribute);
    const objectClass = holdsClasses(type) && !attribute.includes(';') && schema.objectClass(value.toString());
    if (objectClass) classes.set(`${type!.oid} ${objectClass.oid}`, filter);
    const rule = ruleOf(filter, type);
    const key = rule?.normalize(value, schema);
    if (!rule || key === undefined) continue;
    const own = asserted.get(attribute) ?? { covers: descriptionMatcher(attribute, schema), rule, keys: new Set() };
    asserted.set(attribute, own);
    own.keys.add(key);
  }
  const keys = new ValueKeys(schema);
  const tests = [...others, ...classes.values()].map((filter) => compileFilter(filter, schema, keys));
  const byName = new Map<string, Map<MatchingRule, Set<string>>>();
  return (name, value) => {
    if (!byName.has(name)) byName.set(name, joined(asserted.values(), name));
    for (const [rule, set] of byName.get(name)!) {
      const key = rule.normalize(value, schema);
      if (key !== undefined && set.has(key)) return true;
    }
    keys.forget();
    keys.keeping = tests.length > 1;
    const entry = { dn: '', attributes: [{ name, values: [value] }] };
    return tests.some((test) => test(entry, undefined));
  };
}
