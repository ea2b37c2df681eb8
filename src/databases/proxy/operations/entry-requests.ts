// Compare, the writes and Password Modify: each concerns one entry, and goes to one target.
import type { Operation } from '../../../api/operation.ts';
import { childDn, type Dn, parentDn } from '../../../ldap/dn.ts';
import { encodePasswordModify } from '../../../ldap/extended-values.ts';
import { ExtendedOid } from '../../../ldap/oids.ts';
import type { CompareRequest, RenameRequest, WriteRequest } from '../../../ldap/request.ts';
import { Code, type Result } from '../../../ldap/result.ts';
import type { PasswordRequest } from '../../../ldap/write.ts';
import { Call } from '../calls/call.ts';
import { credentialsFor } from '../identity/credentials.ts';
import type { Proxy } from '../proxy.ts';
import { findHolders, locate } from '../routing/locate.ts';
import { withMatchedDn } from '../routing/missing.ts';
import { compareVirtualEntry, virtualEntry } from '../search/virtual-root.ts';
import type { Target } from '../target.ts';
import { controlsFor, prepare } from './prepare.ts';
import { ReferralChaser } from './referrals.ts';

async function forward(
  proxy: Proxy,
  target: Target,
  request: CompareRequest<Dn> | WriteRequest<Dn>,
  operation: Operation,
): Promise<Result> {
  const prepared = await prepare({ proxy, target, operation, soleTarget: true }, request);
  if (prepared.kind === 'refusal') return prepared.result;
  const call = new Call(target, operation, prepared.credentials);
  let result = await call.once(prepared.request);
  if (result.code === Code.referral && target.searches.chaseReferrals)
    result = await new ReferralChaser(call).follow(prepared.request, result);
  if (result.code === Code.noSuchObject || request.kind === 'delete' || request.kind === 'rename')
    proxy.dnCache.forget(request.dn);
  return withMatchedDn(proxy, request.dn, await prepared.translation.result(result));
}

export async function compare(proxy: Proxy, request: CompareRequest<Dn>, operation: Operation): Promise<Result> {
  const entry = virtualEntry(proxy, request.dn);
  if (entry) return compareVirtualEntry(proxy, request, entry);
  const target = await locate(proxy, request.dn, operation, 'compare');
  return 'code' in target ? target : forward(proxy, target, request, operation);
}

/** The new name must be the same target's, and its parent must not be held by another alone. */
async function staysOn(
  proxy: Proxy,
  target: Target,
  request: RenameRequest<Dn>,
  operation: Operation,
): Promise<boolean> {
  const candidates = proxy.routing.candidates(childDn(request.newRdn, request.newSuperior ?? parentDn(request.dn)));
  if (!candidates.includes(target)) return false;
  if (candidates.length === 1 || !request.newSuperior) return true;
  const { holders } = await findHolders(proxy, candidates, request.newSuperior, operation, 'change');
  return holders.length === 0 || holders.includes(target);
}

export async function write(proxy: Proxy, request: WriteRequest<Dn>, operation: Operation): Promise<Result> {
  if (virtualEntry(proxy, request.dn)) {
    return {
      code: Code.unwillingToPerform,
      message: 'this entry is made up by metadir-virtual-root, and cannot be changed',
    };
  }
  const target = await locate(proxy, request.dn, operation, request.kind === 'add' ? 'add' : 'change');
  if ('code' in target) return target;
  if (request.kind === 'rename' && !(await staysOn(proxy, target, request, operation))) {
    return { code: Code.unwillingToPerform, message: `an entry cannot be renamed out of ${target.name}` };
  }
  return forward(proxy, target, request, operation);
}

export async function changePassword(proxy: Proxy, request: PasswordRequest, operation: Operation): Promise<Result> {
  const target = await locate(proxy, request.dn, operation, 'change');
  if ('code' in target) return target;
  const credentials = await credentialsFor(proxy, target, operation);
  if ('failure' in credentials) return credentials;
  const translation = target.translator().begin(target.rewriteScope(operation));
  const admitted = controlsFor({ proxy, target, operation, soleTarget: true }, credentials, request.controls);
  const translated = await translation.password({ dn: request.dn, controls: admitted });
  if (translated.kind === 'refusal') return translated.result;
  // The entry is always named: left out, it would mean whoever the link is bound as, perhaps the service account.
  if (translated.dn === '')
    return { code: Code.unwillingToPerform, message: 'the rewrite rules leave no name to change' };
  const { oldPassword, newPassword } = request;
  const value = encodePasswordModify({ user: translated.dn, oldPassword, newPassword });
  const call = new Call(target, operation, credentials);
  const result = await call.once({
    kind: 'extended',
    oid: ExtendedOid.passwordModify,
    value,
    controls: translated.controls,
  });
  const lease = credentials.kind === 'client' ? credentials.lease : undefined;
  if (result.code === Code.success && lease?.password && lease.binding.dn.key === request.dn.key) {
    lease.forgetPassword();
    lease.password = newPassword && Buffer.from(newPassword);
  }
  return translation.result(result);
}
