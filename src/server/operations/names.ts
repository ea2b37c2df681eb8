import type { Dn } from '../../ldap/dn.ts';
import { ClientOperation } from './client-operation.ts';
import { quoted } from './trace.ts';

/** Throws for a name that is no DN, and logs it as slapd does. */
export function nameOf(text: string, operation: ClientOperation): Dn {
  try {
    return operation.directory.schema.dn(text);
  } catch (error) {
    operation.trace?.line(`do_${operation.kind === 'rename' ? 'modrdn' : operation.kind}: invalid dn: ${quoted(text)}`);
    throw error;
  }
}
