import type { Actor } from '../../../access/requester.ts';
import type { InternalOperation } from '../../../api/operation.ts';
import type { Result } from '../../../ldap/result.ts';
import { watchIdentity } from '../../auth/lasting.ts';
import { outdated } from '../../helpers/superseded.ts';
import type { ClientOperation } from '../client-operation.ts';
import { Memberships } from './memberships.ts';
import { PagedSearch, withCookie } from './search.ts';

/** A paged search that ends when a change of the configuration, or of a membership, concerns it. */
export class RevocableSearch extends PagedSearch {
  /** Why it was ended, and if that was between two pages, the cookie of the one that is to say so. */
  revoked: { readonly result: Result; readonly cookie: Buffer | undefined } | undefined;
  readonly #memberships: Memberships;
  /** How many entries have come from the database, and how many the pages that have ended held. */
  #received = 0;
  #sent = 0;
  /** The request for a page, while memberships are asked about for it. */
  #asking: ClientOperation | undefined;

  constructor(first: ClientOperation, pageSize: number) {
    super(first, pageSize);
    this.waitsForChanges = first.waitsForChanges;
    this.#memberships = new Memberships(this, pageSize);
    this.makeLasting((result) => this.#revoke(result));
  }

  override run(...request: Parameters<PagedSearch['run']>): Promise<void> {
    watchIdentity(this);
    return super.run(...request);
  }

  override entry(bytes: Buffer, start: number, end: number): void {
    this.#received++;
    super.entry(bytes, start, end);
  }

  override other(bytes: Buffer, start: number, end: number): void {
    if (!this.stopped) this.#memberships.judged(this.#received);
    super.other(bytes, start, end);
  }

  override async fill(operation: ClientOperation, size: number): Promise<Result> {
    const result = await super.fill(operation, size);
    this.#sent += operation.entries;
    return this.revoked?.result ?? result;
  }

  /** Before a later page. Revokes the search if what waits for that page was judged by memberships that have changed. */
  recheck(operation: ClientOperation, size: number): Promise<void> | undefined {
    this.#asking = operation;
    const asking = this.#memberships.recheck(this.#sent, size);
    if (!asking) return (this.#asking = undefined);
    return asking.then((same) => {
      this.#asking = undefined;
      if (same || operation.stopped) return;
      this.#revoke(outdated('a group or set of the access rules has changed or become unreadable'));
    });
  }

  /** The size limit stops a search that still has pages to give, and what is stopped can look nothing up. */
  override internal(actor?: Actor): InternalOperation {
    return this.stopped && this.#asking ? this.#asking.internal(actor) : super.internal(actor);
  }

  #revoke(result: Result): void {
    if (this.closed) return;
    this.revoked = { result: withCookie(result), cookie: this.cookie };
    this.close();
  }
}
