// The ways in which access rules, limits and authorization rules name a set of DNs.
import { ConfigError } from '../../config/error.ts';
import type { Dn, Scope } from '../../ldap/dn.ts';
import { compilePattern, type Pattern } from '../../rewrite/engine/posix.ts';

const STYLES = new Map<string, Scope | 'regex'>([
  ['exact', 'base'],
  ['base', 'base'],
  ['baseobject', 'base'],
  ['one', 'one'],
  ['onelevel', 'one'],
  ['sub', 'sub'],
  ['subtree', 'sub'],
  ['children', 'children'],
  ['regex', 'regex'],
]);

export function parseDnStyle(style: string): Scope | 'regex' {
  const known = STYLES.get(style.toLowerCase());
  if (known) return known;
  throw new ConfigError(`the style "${style}" is not known; write exact, onelevel, subtree, children or regex`);
}

/** A pattern for normalized DNs, which have no space after a comma. */
export function tidyDnPattern(source: string): string {
  return source.replace(/(\\.)|, +/gs, (_, escaped: string | undefined) => escaped ?? ',');
}

export function compileDnPattern(source: string): Pattern {
  return compilePattern(tidyDnPattern(source));
}

export function isAnonymous(dn: Dn): boolean {
  return dn.key === '';
}

/** Splits at the first separator. The right side is undefined where there is none. */
export function splitAt(text: string, separator: string): [left: string, right: string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}
