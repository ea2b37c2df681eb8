import type { Capabilities, Database } from '../../api/database.ts';
import type { Control } from '../../ldap/control.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { Code, LdapError } from '../../ldap/result.ts';

/** For what the server answers itself. */
export const NO_CONTROL: Capabilities['controls'] = new Set<string>();

/** The request with only the controls that are supported. Throws if another is critical. */
export function withSupportedControls<R extends { readonly controls: readonly Control[] }>(
  request: R,
  supported: Capabilities['controls'],
): R {
  if (request.controls.length === 0 || supported === 'any') return request;
  const controls = request.controls.filter(({ oid, critical, known }) => {
    if (supported.has(oid)) return true;
    // A database that knows nothing of referral entries treats them as plain ones anyway.
    if (!critical || oid === ControlOid.manageDsaIt) return false;
    const reason = known ? 'critical control unavailable in context' : 'critical extension is not recognized';
    throw new LdapError(Code.unavailableCriticalExtension, reason);
  });
  return { ...request, controls };
}

/** The capabilities of an overlay that takes one more control. */
export function supporting({ capabilities }: Database, oid: string): Capabilities {
  const { controls } = capabilities;
  return controls === 'any' ? capabilities : { ...capabilities, controls: new Set([...controls, oid]) };
}
