import { type Source, UNKNOWN } from '../../../access/authorization/source.ts';
import type { Operation } from '../../../api/operation.ts';
import type { Dn } from '../../../ldap/dn.ts';
import { ExtendedOid } from '../../../ldap/oids.ts';
import {
  type BindRequest,
  bindRequest,
  extendedRequest,
  type ExtendedRequest,
  searchRequest,
} from '../../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, type Result, SUCCESS } from '../../../ldap/result.ts';
import { EntryCollector } from '../../../ldap/sink.ts';
import { bindWouldFail, UNCHECKED_PASSWORD } from '../../../server/helpers/may-bind.ts';
import { failureOf, STOPPED } from '../../../upstream/failure.ts';
import { Call } from '../calls/call.ts';
import { AS_NEW_BIND, AS_PROXY, credentialsFor } from '../identity/credentials.ts';
import { grantLease, Lease } from '../identity/lease.ts';
import type { Proxy } from '../proxy.ts';
import { findHolders, locate } from '../routing/locate.ts';
import { isError } from '../search/merge.ts';
import { prepare, type TargetContext } from './prepare.ts';

const NO_OTHERS: readonly string[] = [];

/** Sends a bind that is in the target's terms. If it succeeds, the client keeps the link, and is known there as `dn`. */
export async function bindOn(
  { proxy, target, operation }: TargetContext,
  request: BindRequest,
  dn: Dn,
): Promise<Result> {
  // With an empty name some servers report success whatever the password.
  if (request.dn === '') return INVALID_CREDENTIALS;
  const { version, rebindAsUser, reuseBoundLinks } = target.delivery;
  const call = new Call(target, operation, AS_NEW_BIND);
  const result = await call.send(
    version === 0 || version === request.version ? request : { ...request, version },
    'nobody',
  );
  const held = call.keepIfBound(result);
  if (!held) return result;
  // Nobody would end the lease of a client that left while its bind was on the way.
  if (operation.stopped) {
    held.pool.release(held.link);
    return STOPPED;
  }
  const candidates = proxy.routing.candidates(dn);
  const binding = {
    databaseId: proxy.id,
    suffix: proxy.suffixes[0],
    targetId: target.id,
    otherTargetIds:
      candidates.length > 1 ? candidates.filter((other) => other !== target).map(({ id }) => id) : NO_OTHERS,
    dn,
    realDn: request.dn,
    reusable: reuseBoundLinks,
  };
  grantLease(operation, new Lease(binding, held, rebindAsUser ? Buffer.from(request.credentials) : undefined));
  return result;
}

export async function bind(proxy: Proxy, request: BindRequest<Dn>, operation: Operation): Promise<Result> {
  const located = locate(proxy, request.dn, operation, 'bind');
  const target = located instanceof Promise ? await located : located;
  // Whether a name exists is not for the unauthenticated to learn.
  if ('code' in target) return target.code === Code.noSuchObject ? INVALID_CREDENTIALS : target;
  const context = { proxy, target, operation, soleTarget: true, credentials: AS_NEW_BIND };
  const preparing = prepare(context, request);
  const prepared = preparing instanceof Promise ? await preparing : preparing;
  if (prepared.kind === 'refusal') return prepared.result;
  const result = await bindOn(context, prepared.request, request.dn);
  if (result.code !== Code.success) proxy.dnCache.forget(request.dn);
  return prepared.translation.result(result);
}

/** Looks for the entry under the name that a bind would send. The target's own rules on passwords cannot be seen. */
export async function mayBindAt(proxy: Proxy, dn: Dn, operation: Operation): Promise<Result> {
  const target = await locate(proxy, dn, operation, 'bind');
  if ('code' in target) return target.code === Code.noSuchObject ? bindWouldFail('no target serves that name') : target;
  const context = { proxy, target, operation, soleTarget: true, credentials: AS_NEW_BIND };
  const prepared = await prepare(context, bindRequest(dn, UNCHECKED_PASSWORD));
  if (prepared.kind === 'refusal') return bindWouldFail(`${target.name}: a rewrite rule refuses the name`);
  const realDn = prepared.request.dn;
  if (realDn === '') return bindWouldFail(`${target.name}: the name is rewritten to nothing`);
  let held: boolean | Result;
  if (proxy.schema.tryDn(realDn)) {
    const found = new EntryCollector(1);
    const request = searchRequest(realDn, 'base', { attributes: ['1.1'] });
    const result = await new Call(target, operation, AS_PROXY).once(request, found);
    held = found.entries.length > 0 || (isError(result) && result);
  } else {
    // Active Directory takes names such as user@domain, which cannot be read.
    const { holders, error } = await findHolders(proxy, [target], dn, operation, 'bind');
    held = holders.length > 0 || (error ?? false);
  }
  if (typeof held !== 'boolean') return held;
  return held ? SUCCESS : bindWouldFail(`${target.name} does not show the proxy the entry that the name leads to`);
}

export async function sourceOf(proxy: Proxy, dn: Dn, operation: Operation): Promise<Source> {
  const target = await locate(proxy, dn, operation, 'bind');
  return 'code' in target ? UNKNOWN : { kind: 'target', id: target.id };
}

/** With pseudoroot-bind-defer off: has each service account bind now, by asking its target for something small. */
export async function bindServiceAccounts({ routing }: Proxy, operation: Operation): Promise<Result> {
  const calls = routing.targets
    .filter(({ identity }) => identity.assertion)
    .map((target) => new Call(target, operation, AS_PROXY).once(searchRequest('', 'base', { attributes: ['1.1'] })));
  return (await Promise.all(calls)).find(failureOf) ?? SUCCESS;
}

/** proxy-whoami. Only `database ldap` has it, so there is one target. It is asked only about a client that it knows. */
export async function askWhoAmI(
  proxy: Proxy,
  { oid }: ExtendedRequest,
  operation: Operation,
): Promise<Result | undefined> {
  if (oid !== ExtendedOid.whoAmI) return undefined;
  const target = proxy.routing.targets[0]!;
  const credentials = await credentialsFor(proxy, target, operation);
  if ('failure' in credentials || credentials.kind !== 'client') return undefined;
  return new Call(target, operation, credentials).once(extendedRequest(ExtendedOid.whoAmI));
}
