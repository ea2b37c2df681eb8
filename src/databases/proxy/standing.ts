import type { Lease } from './lease.ts';
import type { Proxy } from './proxy.ts';
import type { Target } from './target.ts';

/**
 * What a client's bind means to a target, in the generation of the operation and not that of the bind.
 * - `bound`: the target accepted it, and still lists the URI with the same TLS settings.
 * - `moved`: the same target, at other URIs. The link is lost, and may be restored there.
 * - `replaced`: a new target has taken over the client's name. It must bind again.
 * - `elsewhere`: the client is not bound here.
 */
export type Standing = 'bound' | 'moved' | 'replaced' | 'elsewhere';

export function standingOf({ binding, endpoint }: Lease, target: Target, proxy: Proxy): Standing {
  const listsEndpoint = ({ ways }: Target): boolean => ways.replicaOf.has(endpoint);
  if (target.id === binding.targetId && listsEndpoint(target)) return 'bound';
  if (proxy.id !== binding.databaseId && proxy.suffixes[0]?.key !== binding.suffix?.key) return 'elsewhere';
  const serving = proxy.routing.candidates(binding.dn);
  if (!serving.includes(target) || binding.rivalIds.includes(target.id)) return 'elsewhere';
  const heirs = serving.filter(({ id }) => !binding.rivalIds.includes(id));
  const heir = heirs.find(({ id }) => id === binding.targetId) ?? heirs.find(listsEndpoint);
  if (!heir) return 'replaced';
  if (heir !== target) return 'elsewhere';
  return listsEndpoint(target) ? 'bound' : 'moved';
}
