import { type AuthzRule, matchesAuthzRule } from '../../../access/authorization/authz-rule.ts';
import type { Operation } from '../../../api/operation.ts';
import type { Control } from '../../../ldap/control.ts';
import type { Dn } from '../../../ldap/dn.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import type { IdentityAssertion } from '../values/service-account.ts';

export type IdentityRule = AuthzRule | 'everybody';

export interface IdentityPolicy {
  readonly rootDn: Dn | undefined;
  readonly assertion: IdentityAssertion | undefined;
  readonly assertFrom: readonly IdentityRule[];
  readonly passThrough: readonly IdentityRule[];
}

/** As whom a target sees an operation. */
export type Identity =
  /** On the connection that the client bound. */
  | { readonly kind: 'client' }
  | { readonly kind: 'anonymous' }
  /** As the proxy itself: acl-bind's account, else idassert-bind's, else anonymous. */
  | { readonly kind: 'privileged' }
  /** As idassert-bind's account, acting for `authzId` if there is one. */
  | { readonly kind: 'service'; readonly authzId: string | undefined }
  /** Not at all: idassert-authzFrom does not admit the client. */
  | { readonly kind: 'refused' };

const CLIENT: Identity = { kind: 'client' };
const ANONYMOUS: Identity = { kind: 'anonymous' };
const PRIVILEGED: Identity = { kind: 'privileged' };

export function authzIdOf(dn: string): string {
  return dn === '' ? '' : `dn:${dn}`;
}

/** RFC 4370. */
export function assertionControl(authzId: string, critical: boolean): Control {
  return { oid: ControlOid.proxiedAuthorization, critical, value: Buffer.from(authzId) };
}

async function matchesAny(rules: readonly IdentityRule[], requester: Operation): Promise<boolean> {
  const map = (name: Dn): Promise<Dn> => requester.directory.authorization.mapDn(name, requester);
  for (const rule of rules) {
    if (rule === 'everybody' || (await matchesAuthzRule(rule, requester.identity, requester.internal(), map)))
      return true;
  }
  return false;
}

function assertedBy({ mode, authzId }: IdentityAssertion, identity: Dn): string | undefined {
  if (mode === 'none') return undefined;
  return mode === 'fixed' ? authzId : authzIdOf(mode === 'anonymous' ? '' : identity.text);
}

async function underAssertion(
  policy: IdentityPolicy,
  assertion: IdentityAssertion,
  requester: Operation,
  boundHere: boolean,
): Promise<Identity> {
  const { identity } = requester;
  if (await matchesAny(policy.passThrough, requester)) return boundHere ? CLIENT : ANONYMOUS;
  const staysItself = boundHere && !assertion.override;
  const admitted = policy.assertFrom.length > 0 ? await matchesAny(policy.assertFrom, requester) : identity.key !== '';
  if (!admitted && assertion.prescriptive) return { kind: 'refused' };
  if (staysItself) return admitted && assertion.mode === 'anonymous' ? ANONYMOUS : CLIENT;
  return admitted ? { kind: 'service', authzId: assertedBy(assertion, identity) } : ANONYMOUS;
}

/** Undefined where it takes the rules of identity assertion to decide. */
export function evidentIdentity(
  policy: Pick<IdentityPolicy, 'rootDn' | 'assertion'>,
  requester: Operation,
  boundHere: boolean,
): Identity | undefined {
  if (requester.privileged) return PRIVILEGED;
  const { assertion } = policy;
  const { key } = requester.identity;
  const isRoot = key !== '' && key === policy.rootDn?.key;
  if (boundHere && (!assertion || (!assertion.override && (isRoot || assertion.mode === 'legacy')))) return CLIENT;
  if (isRoot) return PRIVILEGED;
  if (!assertion || (key === '' && assertion.mode === 'legacy')) return ANONYMOUS;
  return undefined;
}

/** `boundHere` says that this target accepted the client's bind. docs/proxy.md has the decision as a table. */
export function chooseIdentity(
  policy: IdentityPolicy,
  requester: Operation,
  boundHere: boolean,
): Identity | Promise<Identity> {
  return (
    evidentIdentity(policy, requester, boundHere) ?? underAssertion(policy, policy.assertion!, requester, boundHere)
  );
}

/** Only these modes say that the service account may act for the client, as it must in place of a lost connection. */
export function canAssertClient({ assertion }: IdentityPolicy): boolean {
  return assertion?.mode === 'legacy' || assertion?.mode === 'self';
}
