import type { Operation } from '../../../api/operation.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import type { Result } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import { LONGEST_TIMER } from '../../../util/deadline.ts';
import { admitControls, isPersistent } from '../operations/request-controls.ts';
import type { Proxy } from '../proxy.ts';
import type { Branch } from '../routing/routing.ts';
import { BranchSearch } from './branch.ts';
import { type BranchResult, isError } from './merge.ts';
import { OrderedSink } from './ordered-sink.ts';

/** How long before the time limit the entries that are held back leave, in milliseconds. */
const RELEASE_MARGIN = 200;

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
  /** For each target but the first. */
  readonly #waiting: OrderedSink[] = [];
  /** How many targets, from the first on, have ended. */
  #ended = 0;
  #finished = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(proxy: Proxy, branches: readonly Branch[], operation: Operation) {
    this.#proxy = proxy;
    this.#branches = branches;
    this.#operation = operation;
    this.#searches = branches.map(({ target }) => new BranchSearch({ proxy, target, operation, soleTarget: false }));
  }

  concurrently(request: SearchRequest<Dn>, sink: SearchSink): Promise<BranchResult[]> {
    return new Promise((resolve, reject) => {
      this.#checkControls(request);
      const fail = (error: Error): void => {
        this.#finish();
        reject(error);
      };
      if (!isPersistent(request.controls)) this.#keepOrder(request, sink, fail);
      this.#branches.forEach((branch, position) => {
        const ordered = position > 0 ? this.#waiting[position - 1] : undefined;
        this.#searches[position]!.run(partOf(request, branch), ordered ?? sink).then((result) => {
          if (this.#finished || (!this.#endsWith(position, result) && !this.#advance())) return;
          this.#releaseAll();
          resolve(this.#finish());
        }, fail);
      });
    });
  }

  /** For a client that takes pages, so that only one page is ever under way. */
  async sequentially(request: SearchRequest<Dn>, sink: SearchSink): Promise<BranchResult[]> {
    this.#checkControls(request);
    for (const [position, branch] of this.#branches.entries()) {
      if (this.#endsWith(position, await this.#searches[position]!.run(partOf(request, branch), sink))) break;
    }
    return this.#finish();
  }

  #keepOrder({ timeLimit }: SearchRequest<Dn>, sink: SearchSink, fail: (error: Error) => void): void {
    const limit = timeLimit > 0 ? timeLimit * 1000 : Infinity;
    let outlasted = false;
    for (let position = 1; position < this.#branches.length; position++) {
      this.#waiting.push(new OrderedSink(sink, fail));
      outlasted ||= limit <= this.#branches[position - 1]!.target.delivery.timeouts.search;
    }
    // What has been found by the time limit belongs to the answer, although an earlier target is still silent.
    if (outlasted && limit < LONGEST_TIMER) this.#timer = setTimeout(() => this.#releaseAll(), limit - RELEASE_MARGIN);
  }

  /** Lets the next targets through, and says whether all have ended. */
  #advance(): boolean {
    while (this.#results[this.#ended] && !this.#finished) this.#waiting[this.#ended++]?.open();
    return this.#ended === this.#branches.length;
  }

  #releaseAll(): void {
    for (const ordered of this.#waiting) if (!this.#finished) ordered.open();
  }

  /** A control that one target may not get is refused before any of them has sent an entry. */
  #checkControls({ controls }: SearchRequest<Dn>): void {
    if (controls.length === 0) return;
    for (const { target } of this.#branches) admitControls(controls, target, { soleTarget: false, transparent: false });
  }

  /** Notes one target's result, and says whether the search ends with it. */
  #endsWith(position: number, result: Result): boolean {
    const { begun } = this.#searches[position]!;
    this.#results[position] = { target: this.#branches[position]!.target, result, begun };
    return this.#operation.stopped !== undefined || (this.#proxy.onError === 'stop' && isError(result));
  }

  #finish(): BranchResult[] {
    this.#finished = true;
    clearTimeout(this.#timer);
    for (const running of this.#searches) running.stop();
    return this.#results.filter(Boolean);
  }
}
