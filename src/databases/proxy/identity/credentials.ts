import type { Operation } from '../../../api/operation.ts';
import type { Control } from '../../../ldap/control.ts';
import { Code } from '../../../ldap/result.ts';
import { type Failure, identityLost } from '../../../upstream/failure.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';
import { bindStatusOf } from './bind-status.ts';
import { assertionControl, authzIdOf, chooseIdentity, type Identity } from './identity.ts';
import { type Lease, leaseOf } from './lease.ts';

/** As whom a call to a target runs. */
export type Credentials = (
  | { readonly kind: 'anonymous' | 'service' | 'privileged' | 'binding' }
  | { readonly kind: 'client'; readonly lease: Lease; readonly mustBindAgain: boolean }
) & {
  /** The proxied authorization control to send. */
  readonly assertion?: Control | undefined;
};

export const AS_PROXY: Credentials = { kind: 'privileged' };
export const AS_NEW_BIND: Credentials = { kind: 'binding' };

export function credentialsFor(
  proxy: Proxy,
  target: Target,
  operation: Operation,
): Credentials | Failure | Promise<Credentials | Failure> {
  const lease = leaseOf(operation);
  const status = bindStatusOf(lease, target, proxy, operation);
  const asCredentials = (identity: Identity): Credentials | Failure => {
    switch (identity.kind) {
      case 'refused': {
        const message = `${target.name}: idassert-authzFrom does not admit this client`;
        return { failure: 'refused', code: Code.inappropriateAuthentication, message };
      }
      case 'service': {
        const { authzId } = identity;
        const critical = target.identity.assertion!.critical;
        return { kind: 'service', assertion: authzId === undefined ? undefined : assertionControl(authzId, critical) };
      }
      case 'client': {
        if (!lease && operation.simulation) operation.simulation.declined = true;
        if (!lease) return identityLost(target.name, 'another database now serves its name');
        // A client that acts for somebody else must not be served as itself, so the target may not ignore this.
        const proxied = operation.identity.key !== operation.authenticated.key;
        const assertion = proxied ? assertionControl(authzIdOf(operation.identity.text), true) : undefined;
        return { kind: 'client', lease, mustBindAgain: status === 'replaced', assertion };
      }
      default:
        return identity;
    }
  };
  const identity = chooseIdentity(target.identity, operation, status !== 'elsewhere');
  return identity instanceof Promise ? identity.then(asCredentials) : asCredentials(identity);
}
