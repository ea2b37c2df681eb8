// The <what> field of slapd.access(5).
import { ConfigError } from '../../config/error.ts';
import { isInScope } from '../../ldap/dn.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { type Filter, filterItems } from '../../ldap/filter.ts';
import type { Request } from '../../ldap/request.ts';
import { compilePattern } from '../../rewrite/engine/posix.ts';
import { valueKey } from '../../schema/attributes.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import { holdsClasses } from '../../schema/matching/value-tests.ts';
import type { AttributeType, Schema } from '../../schema/model.ts';
import type { Subject } from '../policy/subject.ts';
import { AttributeList } from './attribute-list.ts';
import { compileDnPattern, parseDnStyle, splitAt } from './names.ts';
import { parseRequestTest } from './request-kinds.ts';
import type { Submatches } from './template.ts';

interface Names {
  readonly includes: ((subject: Subject) => boolean) | undefined;
  readonly submatches: (subject: Subject) => Submatches;
}

export interface What {
  /** Undefined where the rule is about every entry. */
  readonly selects: ((subject: Subject) => boolean) | undefined;
  /** Undefined where it is about every request. */
  readonly concerns: ((request: Request<unknown>) => boolean) | undefined;
  readonly submatches: (subject: Subject) => Submatches;
  readonly attributes: AttributeList | undefined;
  /** For a rule with `val`: the submatches of a value that it is about. */
  readonly matchValue: ((value: Buffer) => Submatches | undefined) | undefined;
  /** The attributes that its filter reads. */
  readonly needs: readonly string[];
}

const EVERY_NAME: Names = { includes: undefined, submatches: ({ dn }) => [dn.key] };

function parseNames(styleName: string, text: string, schema: Schema): Names {
  const style = text === '' && styleName === 'regex' ? 'base' : parseDnStyle(styleName);
  if (text === '*') return EVERY_NAME;
  if (style === 'regex') {
    const pattern = compileDnPattern(text);
    const match = ({ dn }: Subject): Submatches => pattern.exec(dn.key) ?? [];
    return { includes: (subject) => subject.once(match).length > 0, submatches: (subject) => subject.once(match) };
  }
  const base = schema.dn(text);
  return {
    includes: ({ dn }) => isInScope(dn, base, style),
    submatches: ({ dn }) => (style === 'base' ? [dn.key] : [dn.key, base.key]),
  };
}

/** Reads `val[/rule][.style]=text`. */
function parseValue(left: string, text: string, type: AttributeType, schema: Schema): What['matchValue'] {
  const [, ruleName, styleName = 'exact'] = /^val(?:\/([\d.]*\d|[^.]+))?(?:\.(.+))?$/.exec(left) ?? [];
  const style = parseDnStyle(styleName);
  if (style === 'regex') {
    const pattern = compilePattern(text);
    return (value) => pattern.exec(valueKey(type, value, schema));
  }
  if (type.holds === 'dn') {
    const base = schema.dn(text);
    return (value) => {
      const dn = schema.tryDn(value.toString());
      return dn && isInScope(dn, base, style) ? [] : undefined;
    };
  }
  if (style !== 'base') throw new ConfigError(`${type.name} holds no DNs, so val takes only exact or regex`);
  // As in a filter, a class stands for its subclasses too.
  const wanted = ruleName === undefined && holdsClasses(type) ? schema.objectClass(text) : undefined;
  if (wanted) return (value) => (schema.objectClass(value.toString())?.lineage.has(wanted) ? [] : undefined);
  const rule = ruleName === undefined ? type.equality : schema.matchingRule(ruleName);
  if (!rule) throw new ConfigError(`val needs an equality rule that is known; write val/RULE= or val.regex=`);
  const key = rule.normalize(Buffer.from(text), schema);
  if (key === undefined) throw new ConfigError(`the val is not a valid value of ${type.name}`);
  return (value) => (rule.normalize(value, schema) === key ? [] : undefined);
}

export function filterAttributes(filter: Filter): string[] {
  return filterItems(filter).map((item) => item.attribute ?? '*');
}

function parseRuleFilter(text: string, schema: Schema): Filter {
  const filter = parseFilter(text);
  const unknown = filterAttributes(filter).find((name) => name !== '*' && !schema.attribute(name));
  if (unknown === undefined) return filter;
  throw new ConfigError(`the filter names "${unknown}", which is not in the schema; mend the name or define it`);
}

function selector({ includes }: Names, filter: Filter | undefined, schema: Schema): What['selects'] {
  if (!filter) return includes;
  const passes = ({ entry }: Subject): boolean => evaluate(filter, entry, schema) === true;
  return (subject) => (!includes || includes(subject)) && subject.once(passes);
}

const FORMS = /^(?:(dn)(?:\.|$)|(filter)$|(attr)s?$|(val)(?:[./][^.]|$))/;

/** Sorts the words by their form, each of which may appear once. */
function byForm(words: readonly string[]): Map<string, [left: string, right: string]> {
  const forms = new Map<string, [string, string]>();
  for (const word of words) {
    const [left, right] = word === '*' ? ['dn', '*'] : splitAt(word, '=');
    const form = FORMS.exec(left.toLowerCase())?.slice(1).find(Boolean);
    if (form === undefined || right === undefined) {
      throw new ConfigError(`"${word}" is not known after "to"; write *, dn=, filter=, attrs=, val=, op= or control=`);
    }
    if (forms.has(form)) throw new ConfigError(`"${word}" repeats what the rule already says after "to"`);
    forms.set(form, [left.toLowerCase(), right]);
  }
  return forms;
}

export function parseWhat(words: readonly string[], schema: Schema): What {
  const valuesAfter = (start: RegExp): string[] =>
    words.filter((word) => start.test(word)).map((word) => word.replace(start, ''));
  const aboutEntries = words.filter((word) => !/^(op|control)=/i.test(word));
  const { dn, filter: filterWord, attr, val } = Object.fromEntries(byForm(aboutEntries));
  const names = dn ? parseNames(splitAt(dn[0], '.')[1] ?? 'exact', dn[1], schema) : EVERY_NAME;
  const filter = filterWord && parseRuleFilter(filterWord[1], schema);
  const attributes = attr && new AttributeList(attr[1], schema);
  if (val && !attributes?.onlyType) throw new ConfigError('val needs an attrs= that names exactly one attribute');
  return {
    selects: selector(names, filter, schema),
    concerns: parseRequestTest(valuesAfter(/^op=/i), valuesAfter(/^control=/i)),
    submatches: names.submatches,
    attributes,
    matchValue: val && parseValue(val[0], val[1], attributes!.onlyType!, schema),
    needs: filter ? filterAttributes(filter) : [],
  };
}
