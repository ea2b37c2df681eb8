// A paged or persistent search goes on only while its client would still be who it was.
import { fingerprintOf } from '../../access/policy/fingerprint.ts';
import { BITS } from '../../access/rules/grants.ts';
import type { Directory } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { clientIn, endIfDifferent, outdated } from '../helpers/superseded.ts';
import type { RequestedOperation } from '../operations/requested.ts';
import { mustMapAgain } from './catch-up.ts';

/** All of the configuration that lets one name act as another. */
function groundsToAssume(directory: Directory, operation: Operation): unknown {
  const { identity, authenticated = identity, request } = clientIn(directory, operation);
  const asker = operation.internal({ identity: authenticated, request });
  const names = [authenticated, identity].map((dn) => {
    const holder = directory.select(dn);
    const rights = holder && fingerprintOf(holder.access.viewFor(asker), BITS.auth);
    const ruledByClient = holder?.rootDn?.key === authenticated.key;
    return [holder?.id, rights, ruledByClient, directory.isRootDn(dn), directory.hasRootPassword(dn)];
  });
  return [directory.authorization.fingerprint, names];
}

export function watchIdentity(operation: RequestedOperation): void {
  const { session, directory, identity, authenticated } = operation;
  const { authentication } = session;
  operation.onSuperseded?.(() => {
    const next = session.host.live;
    if (next.options.reverseLookup !== directory.options.reverseLookup) return outdated('reverse-lookup has changed');
    if (authentication && mustMapAgain(authentication, next)) return outdated('the rules for SASL names have changed');
    return undefined;
  });
  if (identity.key === authenticated.key) return;
  endIfDifferent(operation, 'the rules for proxied authorization have changed', (each) =>
    groundsToAssume(each, operation),
  );
}
