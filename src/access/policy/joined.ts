import { type Dn, isWithin } from '../../ldap/dn.ts';
import { parseRule, type Rule } from '../rules/rule.ts';
import { everybody, Policy } from './compile.ts';
import type { AccessPolicy } from './policy.ts';
import { Subject } from './subject.ts';

interface Part {
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly access: AccessPolicy;
}

/** A part's rules, for its own entries only, between what holds for its rootdn and the refusal that ends every list. */
function rulesWithin({ suffixes, rootDn, access: { rules, schema } }: Part): Rule[] {
  const root = rootDn && parseRule(['to', '*', 'by', `dn.exact=${rootDn.text}`, 'manage', 'by', '*', 'break'], schema);
  const all = [...(root ? [{ ...root, source: 'the rootdn' }] : []), ...rules, everybody('none', 'no rule', schema)];
  return all.map((rule) => {
    const { selects } = rule.what;
    const within = (subject: Subject): boolean =>
      suffixes.some((suffix) => isWithin(subject.dn, suffix)) && (selects?.(subject) ?? true);
    return { ...rule, what: { ...rule.what, selects: within } };
  });
}

/** Judges each entry by the rules of the database that holds it. Of nested `members`, the inner one comes first. */
export function joinAccess(own: Part, members: readonly Part[]): AccessPolicy {
  const parts = [...members, own];
  const { schema, judge, checksAddedContent } = own.access;
  const extraAttributes = parts.flatMap(({ access }) => access.extraAttributes);
  return new Policy(parts.flatMap(rulesWithin), undefined, { schema, judge, checksAddedContent, extraAttributes });
}
