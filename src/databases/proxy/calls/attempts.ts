import type { Failure } from '../../../upstream/failure.ts';
import type { Health } from '../../../upstream/health.ts';
import type { OpenFailure } from '../../../upstream/link.ts';
import type { Route } from '../../../upstream/route.ts';

/**
 * Who else may use the link meanwhile: anybody, for small answers; only the same client, for an answer that may have
 * to wait for it; or nobody, for the pages of one search.
 */
export type Sharing = 'anybody' | 'client' | 'nobody';

/** How far one request has got with a target's URIs, and which of them are to blame. */
export class Attempts {
  sharing: Sharing;
  /** The URIs that this request does not try again. */
  readonly givenUp: number[] = [];
  repeats = 0;
  /** Why the last attempt failed. */
  failure: Failure | undefined;
  readonly #health: Health;
  /** Whether what it finds out is held against the URIs. */
  readonly #blames: boolean;
  #failed: Set<number> | undefined;
  /** Those that hung up. Servers also do so on a request that they will not take, such as a very large one. */
  #suspects: Map<number, Route> | undefined;

  constructor(health: Health, sharing: Sharing, blames: boolean) {
    this.#blames = blames;
    this.#health = health;
    this.sharing = sharing;
  }

  get hasUrisLeft(): boolean {
    return this.#health.replicas.inService.some((replica) => !this.givenUp.includes(replica));
  }

  giveUp(replica: number, source: OpenFailure['source']): void {
    this.givenUp.push(replica);
    this.#recordFailure(replica, source);
  }

  /** The link may just have been stale, so its URI gets `repeats` more chances. */
  lost(replica: number, route: Route, repeats: number): void {
    (this.#suspects ??= new Map()).set(replica, route);
    if (this.repeats++ >= repeats) this.givenUp.push(replica);
  }

  /** Since one URI took the request, it was not the reason why others kept hanging up. */
  answered(replica: number, isBind: boolean): void {
    this.#health.watches[replica]!.answered(isBind);
    this.#health.replicas.answering[replica] = true;
    if (!this.#suspects) return;
    for (const other of this.givenUp)
      if (other !== replica && this.#suspects.has(other)) this.#recordFailure(other, 'server');
  }

  /** The request's last failure, which counts against the target only if each URI in service has failed. */
  async finalFailure(): Promise<Failure> {
    const failure = this.failure!;
    if (failure.failure !== 'unreachable' || !this.#blames) return failure;
    const { watches, replicas } = this.#health;
    const hearings = [...(this.#suspects ?? [])].map(async ([replica, route]) => {
      if (replicas.isDrained(replica)) return;
      const fault = await watches[replica]!.examine(route);
      if (fault) this.#recordFailure(replica, fault.source);
    });
    await Promise.all(hearings);
    const allFailed = this.#failed && replicas.inService.every((replica) => this.#failed!.has(replica));
    return allFailed ? failure : { ...failure, inconclusive: true };
  }

  /** A URI whose name cannot be resolved makes way for the others too, though nothing is known against its server. */
  #recordFailure(replica: number, source: OpenFailure['source']): void {
    this.#suspects?.delete(replica);
    if (source !== 'proxy' && this.#blames) this.#health.replicas.failed(replica);
    if (source === 'server') (this.#failed ??= new Set()).add(replica);
  }
}
