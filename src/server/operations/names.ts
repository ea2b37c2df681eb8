import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Generation } from '../directory/generation.ts';
import { quoted, type Trace } from './trace.ts';

/** A client's request, real or simulated, before it has reached a database. */
export interface Arriving extends Operation {
  readonly directory: Generation;
  readonly kind?: string;
  readonly trace?: Trace | undefined;
  identity: Dn;
  authenticated: Dn;
}

/** Throws for a name that is no DN, and logs it as slapd does. */
export function nameOf(text: string, operation: Arriving): Dn {
  try {
    return operation.directory.schema.dn(text);
  } catch (error) {
    operation.trace?.line(`do_${operation.kind === 'rename' ? 'modrdn' : operation.kind}: invalid dn: ${quoted(text)}`);
    throw error;
  }
}
