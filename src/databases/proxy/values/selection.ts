import { ConfigError } from '../../../config/error.ts';
import { joinedBy } from '../../../config/settings/respelling.ts';
import type { Syntax } from '../../../config/settings/setting.ts';
import { parseInteger, parseKeyword, words } from '../../../config/settings/syntaxes.ts';
import { joinWords, splitWords } from '../../../config/settings/words.ts';
import { type Dn, isInScope, type Scope } from '../../../ldap/dn.ts';
import { parseFilter } from '../../../ldap/filter-parser.ts';
import { escapeFilterValue, type Filter } from '../../../ldap/filter.ts';
import { compilePattern, type Pattern } from '../../../rewrite/engine/posix.ts';
import type { Schema } from '../../../schema/model.ts';

export type SubtreeRule =
  | { readonly style: 'sub' | 'children'; readonly dn: Dn }
  | { readonly style: 'regex'; readonly pattern: Pattern };

/** One word in slapd.conf. slapd's conversion forgets the quotes around it, so in cn=config several are joined. */
export function phrase<T>(usage: string, parse: (text: string, schema: Schema) => T): Syntax<T> {
  return {
    ...words(usage, (args, schema) => {
      if (args.length === 0) throw new ConfigError(`expected ${usage}`);
      return parse(args.join(' '), schema);
    }),
    forSlapd: joinedBy(' '),
    toDirective: (text) => ({ args: [splitWords(text).join(' ')] }),
  };
}

export const subtreeRule: Syntax<SubtreeRule> = phrase('[dn.subtree: | dn.children: | dn.regex:]DN', (text, schema) => {
  const [, name = 'subtree', value = text] = /^dn(?:\.(\w+))?:(.*)$/is.exec(text) ?? [];
  const style = parseKeyword(name, ['subtree', 'sub', 'children', 'regex']);
  if (style === 'regex') return { style, pattern: compilePattern(value) };
  return { style: style === 'children' ? style : 'sub', dn: schema.dn(value) };
});

/** A search that goes below its base concerns that entry's children, so `dn.children:` matches the base too. */
export function matchesSubtree(rule: SubtreeRule, dn: Dn, scope: Scope): boolean {
  if (rule.style === 'regex') return rule.pattern.test(dn.key);
  return isInScope(dn, rule.dn, scope === 'base' ? rule.style : 'sub');
}

export const filterPattern: Syntax<Pattern> = {
  ...phrase('PATTERN', (text) => compilePattern(text, { caseSensitive: true })),
  ldap: 'exactString',
};

/** `this` is the bare directive on a target. */
export const defaultTarget: Syntax<'this' | 'none' | number> = {
  ...words('[none | NUMBER]', ([value, ...extra]) => {
    if (extra.length > 0) throw new ConfigError('expected no argument after a uri, or none, or the number of a target');
    if (!value) return 'this';
    return value.toLowerCase() === 'none' ? 'none' : parseInteger(value);
  }),
  fromDirective: ({ args }) => [joinWords(args)],
};

export interface LoginRule {
  /** The filter that finds the entry of a login name, if the name matches. */
  filterFor(name: string): Filter | undefined;
}

export const loginRule: Syntax<LoginRule> = words('PATTERN FILTER', ([source, template, ...extra]) => {
  if (source === undefined || template === undefined || extra.length > 0) {
    throw new ConfigError('expected a pattern and a filter, as in "^(.+)@example[.]com$" "(uid=$1)"');
  }
  const fill = (submatch: (number: number) => string): Filter =>
    parseFilter(template.replace(/\$([\d$])/g, (_, digit: string) => (digit === '$' ? '$' : submatch(Number(digit)))));
  const pattern = compilePattern(source);
  if (!/\$\d/.test(template)) throw new ConfigError('the filter ignores the login name; put $1 where the name belongs');
  // An escape is legal only inside a value, so this also refuses a submatch in the place of an attribute name.
  fill(() => '\\2A');
  return {
    filterFor(name) {
      const match = pattern.exec(name);
      const used = [...template.matchAll(/\$(\d)/g)].map(([, digit]) => match?.[Number(digit)]);
      // An empty submatch would turn `(uid=$1*)` into a test for presence.
      return match && used.some(Boolean) ? fill((number) => escapeFilterValue(match[number] ?? '')) : undefined;
    },
  };
});
