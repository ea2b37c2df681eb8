import type { Operation } from '../../../api/operation.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';
import type { Lease } from './lease.ts';

/**
 * What a client's bind means to a target, in the generation of the operation and not that of the bind.
 * - `bound`: the target accepted it, and still lists the URI with the same TLS settings.
 * - `moved`: the same target, at other URIs. The link is lost, and may be restored there.
 * - `replaced`: a new target has taken over the client's name, and has not seen its password.
 * - `elsewhere`: the client is not bound here.
 */
export type BindStatus = 'bound' | 'moved' | 'replaced' | 'elsewhere';

/** The client's name, if another database served it at the bind and this one does now. */
function takenName({ session, authenticated }: Operation, proxy: Proxy): Dn | undefined {
  return authenticated.key === '' ? undefined : session.takenOver?.get(proxy.id);
}

/** Under rwm, a name that this database has taken over need not be one of a target. It may then be any of them. */
function mayServe({ routing }: Proxy, dn: Dn): readonly Target[] {
  const candidates = routing.candidates(dn);
  return candidates.length > 0 ? candidates : routing.targets;
}

/** The targets that a new bind of this client could go to. */
function servingTargets({ binding }: Lease, proxy: Proxy, operation: Operation): readonly Target[] {
  const taken = takenName(operation, proxy);
  if (taken) return mayServe(proxy, taken);
  if (proxy.id !== binding.databaseId && proxy.suffixes[0]?.key !== binding.suffix?.key) return [];
  const dn = proxy.schema.tryDn(binding.dn.text) ?? binding.dn;
  return proxy.id === binding.databaseId ? proxy.routing.candidates(dn) : mayServe(proxy, dn);
}

export function bindStatusOf(lease: Lease | undefined, target: Target, proxy: Proxy, operation: Operation): BindStatus {
  if (!lease) {
    const taken = takenName(operation, proxy);
    const isUser = taken !== undefined && operation.authenticated.key !== proxy.rootDn?.key;
    return isUser && mayServe(proxy, taken).includes(target) ? 'replaced' : 'elsewhere';
  }
  const { binding, endpoint } = lease;
  const listsEndpoint = ({ routes }: Target): boolean => routes.replicaOf.has(endpoint);
  if (target.id === binding.targetId && listsEndpoint(target)) return 'bound';
  const serving = servingTargets(lease, proxy, operation);
  if (!serving.includes(target) || binding.otherTargetIds.includes(target.id)) return 'elsewhere';
  const successors = serving.filter(({ id }) => !binding.otherTargetIds.includes(id));
  const successor = successors.find(({ id }) => id === binding.targetId) ?? successors.find(listsEndpoint);
  if (!successor) return 'replaced';
  if (successor !== target) return 'elsewhere';
  return listsEndpoint(target) ? 'bound' : 'moved';
}
