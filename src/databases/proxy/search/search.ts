import type { Operation } from '../../../api/operation.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, type Result, SUCCESS } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import { Level } from '../../../log/logger.ts';
import type { Proxy } from '../proxy.ts';
import { NO_TARGET_FOR_FILTER, noSuchObject, withMatchedDn } from '../routing/missing.ts';
import type { Branch } from '../routing/routing.ts';
import { BranchSearch } from './branch.ts';
import { FanOut, partOf } from './fan-out.ts';
import { watchTarget } from './lasting.ts';
import { mergeResults } from './merge.ts';
import { searchFromVirtualEntry, virtualEntry } from './virtual-root.ts';

function notePartial({ log }: Proxy, operation: Operation, message: string): void {
  if (operation.simulation) operation.simulation.partial = true;
  else log.write(Level.stats, `conn=${operation.session.id} op=${operation.number} PARTIAL ${message}`);
}

function unserved(proxy: Proxy, { dn, scope }: SearchRequest<Dn>): Result {
  const reached = proxy.routing.branches(dn, scope, undefined, proxy.schema);
  return reached.length > 0 ? NO_TARGET_FOR_FILTER : noSuchObject(proxy, dn);
}

/** `baseExists` says that the proxy made the base entry itself. */
function searchTargets(
  proxy: Proxy,
  request: SearchRequest<Dn>,
  branches: readonly Branch[],
  operation: Operation,
  sink: SearchSink,
  baseExists: boolean,
): Promise<Result> {
  const first = branches[0];
  if (!first) return Promise.resolve(unserved(proxy, request));
  if (operation.onSuperseded) {
    for (const { target } of branches) watchTarget(proxy, target, request.controls, operation);
    if (operation.stopped) return Promise.resolve({ code: Code.canceled });
  }
  if (branches.length === 1) {
    return new BranchSearch({ proxy, target: first.target, operation, soleTarget: true })
      .run(partOf(request, first), sink)
      .then((result) =>
        baseExists && result.code === Code.noSuchObject ? SUCCESS : withMatchedDn(proxy, request.dn, result),
      );
  }
  const fanOut = new FanOut(proxy, branches, operation);
  return (
    operation.pageSize === undefined ? fanOut.concurrently(request, sink) : fanOut.sequentially(request, sink)
  ).then((results) => {
    // In a look-up for an access rule, a missing target must not read as "not a member".
    const result = mergeResults(results, proxy.onError === 'continue' && !operation.privileged, baseExists);
    if (result.code === Code.success && result.message) notePartial(proxy, operation, result.message);
    return withMatchedDn(proxy, request.dn, result);
  });
}

export function search(
  proxy: Proxy,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const branches = proxy.routing.branches(request.dn, request.scope, request.filter, proxy.schema);
  const base = virtualEntry(proxy, request.dn);
  if (!base) return searchTargets(proxy, request, branches, operation, sink, false);
  const below = (rest: SearchRequest<Dn>): Promise<Result> =>
    searchTargets(proxy, rest, branches, operation, sink, true);
  return searchFromVirtualEntry(proxy, request, base, sink, branches.length > 0 ? below : undefined);
}
