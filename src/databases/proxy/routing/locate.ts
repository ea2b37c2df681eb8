import type { Operation } from '../../../api/operation.ts';
import { type Dn, isWithin, parentDn } from '../../../ldap/dn.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import { searchRequest } from '../../../ldap/request.ts';
import { Code, type Result } from '../../../ldap/result.ts';
import { EntryCollector } from '../../../ldap/sink.ts';
import { Call } from '../calls/call.ts';
import { AS_PROXY } from '../identity/credentials.ts';
import { prepare } from '../operations/prepare.ts';
import type { Proxy } from '../proxy.ts';
import { isError } from '../search/merge.ts';
import type { Target } from '../target.ts';
import { noSuchObject } from './missing.ts';

export type Purpose = 'bind' | 'compare' | 'add' | 'change';

interface Holders {
  readonly holders: Target[];
  /** From the first target that could not say. */
  readonly error: Result | undefined;
}

/** A referral entry counts as held by the target that has it. */
const LOOK = { attributes: ['1.1'], controls: [{ oid: ControlOid.manageDsaIt, critical: false, value: undefined }] };

async function holds(
  proxy: Proxy,
  target: Target,
  dn: Dn,
  operation: Operation,
  purpose: Purpose,
): Promise<boolean | Result> {
  // A client that is binding is nobody yet, and directories seldom show their users to nobody.
  const credentials = purpose === 'bind' ? AS_PROXY : undefined;
  const prepared = await prepare(
    { proxy, target, operation, soleTarget: true, credentials },
    searchRequest(dn, 'base', LOOK),
  );
  if (prepared.kind === 'refusal') return false;
  const found = new EntryCollector(1);
  const result = await new Call(target, operation, prepared.credentials).once(prepared.request, found);
  return found.entries.length > 0 || (isError(result) && result);
}

export async function findHolders(
  proxy: Proxy,
  targets: readonly Target[],
  dn: Dn,
  operation: Operation,
  purpose: Purpose,
): Promise<Holders> {
  const answers = await Promise.all(targets.map((target) => holds(proxy, target, dn, operation, purpose)));
  return {
    holders: targets.filter((_, i) => answers[i] === true),
    error: answers.find((answer) => typeof answer === 'object'),
  };
}

function decide({ defaultTarget }: Proxy, holders: readonly Target[], purpose: Purpose): Target | Result {
  if (defaultTarget && holders.includes(defaultTarget)) return defaultTarget;
  if (holders.length === 1 || purpose === 'bind' || purpose === 'compare') return holders[0]!;
  const names = holders.map(({ name }) => name).join(' and ');
  return { code: Code.unwillingToPerform, message: `the name belongs to ${names}; choose one with default-target` };
}

/** A target nested in the others is the likeliest to hold a name that none of them shows. */
function innermost(targets: readonly Target[]): Target | undefined {
  const isInside = (inner: Target, outer: Target): boolean =>
    inner.context.key !== outer.context.key && isWithin(inner.context, outer.context);
  return targets.find((target) => targets.every((other) => other === target || isInside(target, other)));
}

async function ask(
  proxy: Proxy,
  candidates: readonly Target[],
  dn: Dn,
  operation: Operation,
  purpose: Purpose,
): Promise<Target | Result> {
  const { defaultTarget, dnCache } = proxy;
  const { holders, error } = await findHolders(proxy, candidates, dn, operation, purpose);
  if (holders.length > 0) {
    const holder = decide(proxy, holders, purpose);
    // What was decided among several, or without one target's word, holds for this request only.
    const settled = !('code' in holder) && !error && (holders.length === 1 || holder === defaultTarget);
    if (settled && !operation.simulation) dnCache.set(dn, holder);
    return holder;
  }
  // The entry may be on the target that is away, and a new one must not land on another for that reason.
  if (error && (purpose === 'add' || error.code === Code.unavailable || error.code === Code.adminLimitExceeded))
    return error;
  const parents =
    purpose === 'add' ? await findHolders(proxy, candidates, parentDn(dn), operation, purpose) : undefined;
  if (parents && parents.holders.length > 0) return decide(proxy, parents.holders, purpose);
  return candidates.find((target) => target === defaultTarget) ?? innermost(candidates) ?? noSuchObject(proxy, dn);
}

/** The one target for a request on one entry. Where several may hold it they are asked, and all are waited for. */
export function locate(
  proxy: Proxy,
  dn: Dn,
  operation: Operation,
  purpose: Purpose,
): Target | Result | Promise<Target | Result> {
  const candidates = proxy.routing.candidates(dn);
  if (candidates.length <= 1) return candidates[0] ?? noSuchObject(proxy, dn);
  return (operation.simulation ? undefined : proxy.dnCache.get(dn)) ?? ask(proxy, candidates, dn, operation, purpose);
}
