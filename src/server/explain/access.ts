import type { AccessPolicy, Privilege, Requester } from '../../access/policy/policy.ts';
import { type RuleTrace, tracer } from '../../access/policy/trace.ts';
import { filterAttributes } from '../../access/rules/what.ts';
import type { Finding } from '../../api/explanation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { type SearchRequest, searchRequest } from '../../ldap/request.ts';
import { describeResult, LdapError } from '../../ldap/result.ts';

type Check = readonly [privilege: Privilege, attribute: string];

/** Stands for the attributes that no rule names. */
const UNNAMED = '(others)';

function describeTrace([privilege, attribute]: Check, trace: RuleTrace): Finding {
  const granted = trace.grants(privilege);
  const answer = granted === undefined ? 'refused, as a group or set cannot be read' : granted ? 'allowed' : 'denied';
  const details = trace.steps.map(({ rule, clause, rights }) => ({
    label: rule.source ?? 'rule',
    text: `${rule.text} ${clause ? `${clause.text} -> ${rights}` : '-> no "by" matches, so none'}`,
  }));
  if (trace.ranOut && granted === false) details.push({ label: 'end', text: 'no rule stops the walk, so none' });
  return { label: `${privilege} ${attribute}`, text: answer, problem: granted ? undefined : true, details };
}

/** The entry as far as the rules look into it, and a note if it cannot be had. */
async function fetchEntry(access: AccessPolicy, requester: Requester, dn: Dn): Promise<[Entry, Finding[]]> {
  const { needs } = access.viewFor(requester);
  const empty = { dn: dn.text, attributes: [] };
  if (needs.length === 0) return [empty, []];
  let reason = 'it was not found';
  try {
    const [entry] = await requester.internal().find(searchRequest(dn, 'base', { attributes: needs }));
    if (entry) return [entry, []];
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    reason = describeResult(error.result);
  }
  return [empty, [{ label: 'entry', text: `judged without its ${needs.join(', ')}: ${reason}`, problem: true }]];
}

async function explainChecks(access: AccessPolicy, requester: Requester, dn: Dn, checks: Check[]): Promise<Finding> {
  const [entry, notes] = await fetchEntry(access, requester, dn);
  const trace = await tracer(access, requester, dn, entry);
  const details = checks.map((check) => describeTrace(check, trace(check[1])));
  return { label: 'access', text: `to "${dn.text}"`, details: [...notes, ...details] };
}

export async function explainBindAccess(access: AccessPolicy, requester: Requester, dn: Dn): Promise<Finding> {
  if (access.judge === 'target') return { label: 'access', text: 'auth access is left to the target' };
  return explainChecks(access, requester, dn, [['auth', 'userPassword']]);
}

/** `dn` is one entry that the search might return. */
export function explainSearchAccess(
  access: AccessPolicy,
  requester: Requester,
  { filter, attributes }: SearchRequest<Dn>,
  dn: Dn,
): Promise<Finding> {
  const plain = attributes.filter((name) => !/^([*+@]|1\.1$)/.test(name));
  const wantsAll = attributes.length === 0 || attributes.some((name) => /^[*+@]/.test(name));
  const named = access.viewFor(requester).rules.flatMap(({ what }) => what.attributes?.names ?? []);
  const read = new Set(['entry', ...plain, ...(wantsAll ? [...named, UNNAMED] : [])]);
  const searched = new Set(access.judge === 'target' ? [] : filterAttributes(filter));
  return explainChecks(access, requester, dn, [
    ...Array.from(searched, (name): Check => ['search', name]),
    ...Array.from(read, (name): Check => ['read', name]),
  ]);
}
