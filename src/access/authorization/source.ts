// Whose word an entry is. A target is trusted with the identities that bind on it, and with no others.
import type { Dn } from '../../ldap/dn.ts';

/** Who holds the entry of a name, or would: a database of this server, a target, or nobody that is known. */
export type Source = { readonly kind: 'local' | 'unknown' } | { readonly kind: 'target'; readonly id: string };

export const LOCAL: Source = { kind: 'local' };
export const UNKNOWN: Source = { kind: 'unknown' };

export interface Sources {
  readonly directory: { isRootDn(dn: Dn): boolean };
  sourceOf(dn: Dn): Promise<Source>;
}

/** Whether what the entry `holder` says may make a client `identity`. */
export async function mayConfer(holder: Dn, identity: Dn, sources: Sources): Promise<boolean> {
  const source = await sources.sourceOf(holder);
  if (source.kind !== 'target') return source.kind === 'local';
  if (sources.directory.isRootDn(identity)) return false;
  const other = holder.key === identity.key ? source : await sources.sourceOf(identity);
  return other.kind === 'target' && other.id === source.id;
}
