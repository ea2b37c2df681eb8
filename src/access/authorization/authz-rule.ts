import { ConfigError } from '../../config/error.ts';
import { type Dn, escapeDnValue, isInScope, type Scope } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { compilePattern, type Pattern } from '../../rewrite/engine/posix.ts';
import type { Schema } from '../../schema/model.ts';
import type { Finder } from '../requester.ts';
import { type GroupKind, isMember, parseGroupKind, parseLocalSearch, wouldFind } from '../rules/groups.ts';
import { isAnonymous, parseDnStyle, splitAt } from '../rules/names.ts';

/** A set of identities, as authzTo, authzFrom and idassert-authzFrom write it. */
export type AuthzRule =
  /** `*` or `dn:*`: anybody but anonymous. */
  | { readonly kind: 'users' }
  | { readonly kind: 'scope'; readonly dn: Dn; readonly scope: Scope }
  | { readonly kind: 'regex'; readonly source: string; readonly pattern: Pattern }
  | { readonly kind: 'saslName'; readonly dn: Dn }
  | { readonly kind: 'group'; readonly dn: Dn; readonly group: GroupKind }
  | { readonly kind: 'search'; readonly search: SearchRequest<Dn> };

/** Applies `authz-regexp` to the name in a `u:` rule. */
export type NameMapper = (dn: Dn) => Promise<Dn>;

/** The DN that stands for a SASL user until `authz-regexp` maps it. */
export function saslDn(schema: Schema, user: string, mechanism?: string, realm?: string): Dn {
  const containers = [realm, mechanism, 'auth'].flatMap((name) => (name ? [`cn=${escapeDnValue(name)}`] : []));
  return schema.dn([`uid=${escapeDnValue(user)}`, ...containers].join(','));
}

export function parseAuthzRule(text: string, schema: Schema): AuthzRule {
  if (text === '*') return { kind: 'users' };
  if (/^ldap[si]?:\/\//i.test(text)) return { kind: 'search', search: parseLocalSearch(text, schema) };
  const [, prefix, rest = ''] = /^((?:dn|u|group)(?:[./][^:=]*)?): *(.*)$/is.exec(text) ?? [];
  if (prefix === undefined) return { kind: 'scope', dn: schema.dn(text), scope: 'base' };
  if (/^group/i.test(prefix)) return { kind: 'group', dn: schema.dn(rest), group: parseGroupKind(prefix, schema) };
  const [form, qualifier] = splitAt(prefix, '.');
  if (form.toLowerCase() === 'u') {
    return { kind: 'saslName', dn: saslDn(schema, rest, ...splitAt(qualifier ?? '', '/')) };
  }
  if (form.toLowerCase() !== 'dn') throw new ConfigError(`"${prefix}:" is not known; write dn:, u:, group: or a URL`);
  const style = parseDnStyle(qualifier ?? 'exact');
  if (rest === '*') return { kind: 'users' };
  if (style === 'regex') return { kind: 'regex', source: rest, pattern: compilePattern(rest) };
  return { kind: 'scope', dn: schema.dn(rest), scope: style };
}

/** Rejects where a look-up fails. */
export function matchesAuthzRule(
  rule: AuthzRule,
  dn: Dn,
  finder: Finder,
  map?: NameMapper,
): boolean | Promise<boolean> {
  switch (rule.kind) {
    case 'users':
      return !isAnonymous(dn);
    case 'scope':
      return isInScope(dn, rule.dn, rule.scope);
    case 'regex':
      return rule.pattern.test(dn.key);
    case 'saslName':
      return map ? map(rule.dn).then((mapped) => mapped.key === dn.key) : rule.dn.key === dn.key;
    case 'group':
      return !isAnonymous(dn) && isMember(dn, rule.dn, rule.group, finder);
    case 'search':
      return !isAnonymous(dn) && wouldFind(rule.search, dn, finder);
  }
}
