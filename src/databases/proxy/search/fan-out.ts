import type { Dn } from '../../../ldap/dn.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import type { Result } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import type { Operation } from '../../../server/operation.ts';
import type { Proxy } from '../proxy.ts';
import { admitControls } from '../request-controls.ts';
import type { Branch } from '../routing.ts';
import { BranchSearch } from './branch.ts';
import { type BranchResult, isError } from './merge.ts';

export function partOf(request: SearchRequest<Dn>, { dn, scope }: Branch): SearchRequest<Dn> {
  return dn === request.dn && scope === request.scope ? request : { ...request, dn, scope };
}

/** One search over several targets. */
export class FanOut {
  readonly #proxy: Proxy;
  readonly #branches: readonly Branch[];
  readonly #operation: Operation;
  readonly #searches: readonly BranchSearch[];
  readonly #results: BranchResult[] = [];

  constructor(proxy: Proxy, branches: readonly Branch[], operation: Operation) {
    this.#proxy = proxy;
    this.#branches = branches;
    this.#operation = operation;
    this.#searches = branches.map(({ target }) => new BranchSearch({ proxy, target, operation, soleTarget: false }));
  }

  atOnce(request: SearchRequest<Dn>, sink: SearchSink): Promise<BranchResult[]> {
    return new Promise((resolve, reject) => {
      this.#checkControls(request);
      let left = this.#branches.length;
      const fail = (error: Error): void => {
        this.#finish();
        reject(error);
      };
      this.#branches.forEach((branch, position) => {
        this.#searches[position]!.run(partOf(request, branch), sink).then((result) => {
          if (this.#endsWith(position, result) || --left === 0) resolve(this.#finish());
        }, fail);
      });
    });
  }

  /** For a client that takes pages, so that only one page is ever under way. */
  async inTurn(request: SearchRequest<Dn>, sink: SearchSink): Promise<BranchResult[]> {
    this.#checkControls(request);
    for (const [position, branch] of this.#branches.entries()) {
      if (this.#endsWith(position, await this.#searches[position]!.run(partOf(request, branch), sink))) break;
    }
    return this.#finish();
  }

  /** A control that one target may not get is refused before any of them has sent an entry. */
  #checkControls({ controls }: SearchRequest<Dn>): void {
    if (controls.length === 0) return;
    for (const { target } of this.#branches) admitControls(controls, target, { soleTarget: false, transparent: false });
  }

  /** Notes one target's result, and says whether the search ends with it. */
  #endsWith(position: number, result: Result): boolean {
    this.#results[position] = { target: this.#branches[position]!.target, result };
    return this.#operation.stopped !== undefined || (this.#proxy.onError === 'stop' && isError(result));
  }

  #finish(): BranchResult[] {
    for (const running of this.#searches) running.stop();
    return this.#results.filter(Boolean);
  }
}
