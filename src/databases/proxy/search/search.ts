import type { Dn } from '../../../ldap/dn.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, type Result, SUCCESS } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import { Level } from '../../../log/logger.ts';
import type { Operation } from '../../../server/operation.ts';
import { NO_TARGET_FOR_FILTER, noSuchObject, withMatchedDn } from '../missing.ts';
import type { Proxy } from '../proxy.ts';
import { admitControls } from '../request-controls.ts';
import type { Branch } from '../routing.ts';
import { BranchSearch } from './branch.ts';
import { type BranchResult, isError, mergeResults } from './merge.ts';
import { searchVirtualEntries } from './virtual-root.ts';

export function partOf(request: SearchRequest<Dn>, { dn, scope }: Branch): SearchRequest<Dn> {
  return dn === request.dn && scope === request.scope ? request : { ...request, dn, scope };
}

/** All at once; or, for a client that takes pages, one after another, so that only one page is ever under way. */
async function fanOut(
  proxy: Proxy,
  branches: readonly Branch[],
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<BranchResult[]> {
  // A control that one target may not get is refused before any of them has sent an entry.
  for (const { target } of request.controls.length > 0 ? branches : []) {
    admitControls(request.controls, target, { soleTarget: false, transparent: false });
  }
  const searches = branches.map(({ target }) => new BranchSearch({ proxy, target, operation, soleTarget: false }));
  const results: BranchResult[] = [];
  /** Resolves to whether the search should end here. */
  const run = async (branch: Branch, position: number): Promise<boolean> => {
    const result = await searches[position]!.run(partOf(request, branch), sink);
    results[position] = { target: branch.target, result };
    return operation.stopped !== undefined || (proxy.onError === 'stop' && isError(result));
  };
  try {
    if (operation.pageSize === undefined) await untilOneEnds(branches.map(run));
    else for (const [position, branch] of branches.entries()) if (await run(branch, position)) break;
    return results.filter(Boolean);
  } finally {
    for (const running of searches) running.stop();
  }
}

/** Resolves when one of them is true, or all are false. */
function untilOneEnds(endings: readonly Promise<boolean>[]): Promise<void> {
  return new Promise((resolve, reject) => {
    let left = endings.length;
    const ended = (ends: boolean): void => {
      if (ends || --left === 0) resolve();
    };
    for (const ending of endings) ending.then(ended, reject);
  });
}

function reportSkipped({ log }: Proxy, results: readonly BranchResult[], operation: Operation, message: string): void {
  for (const { target, result } of results) if (isError(result)) target.health.skipped++;
  log.write(Level.stats, `conn=${operation.session.id} op=${operation.number} PARTIAL ${message}`);
}

function unserved(proxy: Proxy, { dn, scope }: SearchRequest<Dn>): Result {
  const reached = proxy.routing.branches(dn, scope, undefined, proxy.schema);
  return reached.length > 0 ? NO_TARGET_FOR_FILTER : noSuchObject(proxy, dn);
}

export async function search(
  proxy: Proxy,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const branches = proxy.routing.branches(request.dn, request.scope, request.filter, proxy.schema);
  const baseExists = proxy.virtualRoot && searchVirtualEntries(proxy, request, sink);
  const [first] = branches;
  if (!first) return baseExists ? SUCCESS : unserved(proxy, request);
  if (branches.length === 1) {
    const branch = new BranchSearch({ proxy, target: first.target, operation, soleTarget: true });
    const result = await branch.run(partOf(request, first), sink);
    return baseExists && result.code === Code.noSuchObject ? SUCCESS : withMatchedDn(proxy, request.dn, result);
  }
  const results = await fanOut(proxy, branches, request, operation, sink);
  // In a look-up for an access rule, a missing target must not read as "not a member".
  const result = mergeResults(results, proxy.onError === 'continue' && !operation.privileged, baseExists);
  if (result.code === Code.success && result.message) reportSkipped(proxy, results, operation, result.message);
  return withMatchedDn(proxy, request.dn, result);
}
