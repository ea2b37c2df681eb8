// slapd keeps one paging cookie a connection, and a client has only one bound connection. So of its paged searches the
// latest has the cookie, and an earlier one that goes on after all must start again and find its place.
import { BerReader } from '../../../ldap/ber-reader.ts';
import { BerWriter } from '../../../ldap/ber-writer.ts';
import { OperationTag } from '../../../ldap/request.ts';
import type { Result } from '../../../ldap/result.ts';
import { divert, type SearchSink, sendPart } from '../../../ldap/sink.ts';
import type { Lease } from '../identity/lease.ts';

/** The paged searches on one bound connection. */
export class CookieLock {
  static readonly #ofLease = new WeakMap<Lease, CookieLock>();
  /** How many pages have been asked for. */
  pages = 0;
  readonly #underWay = new Set<Promise<Result>>();
  #alone: Promise<unknown> | undefined;

  static of(lease: Lease): CookieLock {
    let lock = this.#ofLease.get(lease);
    if (!lock) this.#ofLease.set(lease, (lock = new CookieLock()));
    return lock;
  }

  /** Whether a page is under way. */
  get busy(): boolean {
    return this.#underWay.size > 0;
  }

  /** Asks for one page, beside those of other searches. */
  async page(send: () => Promise<Result>): Promise<Result> {
    while (this.#alone) await this.#alone;
    this.pages++;
    const answer = send();
    this.#underWay.add(answer);
    return answer.finally(() => this.#underWay.delete(answer));
  }

  /** Runs a whole search while no other asks for a page. It must not wait for its client, which may wait for another. */
  async alone(search: () => Promise<Result>): Promise<Result> {
    while (this.#alone) await this.#alone;
    this.pages++;
    const answer = Promise.allSettled(this.#underWay).then(search);
    this.#alone = Promise.allSettled([answer]).then(() => (this.#alone = undefined));
    return answer;
  }
}

const reader = new BerReader(Buffer.alloc(0));

/** How far a search has got: the number of its parts, and the name of its last entry. */
export class Bookmark {
  readonly #name = new BerWriter(128);
  #parts = 0;

  /** Passes all on, and moves the bookmark along. */
  follow(next: SearchSink): SearchSink {
    const take = (bytes: Buffer, start: number, end: number): void => {
      this.#note(bytes, start, end);
      sendPart(next, bytes, start, end);
    };
    return divert(next, { entry: take, other: take });
  }

  /** For the same search from its start: passes on what follows the bookmark, if that is where it was. */
  resume(next: SearchSink): { readonly sink: SearchSink; readonly found: () => boolean } {
    const again = new Bookmark();
    let found = this.#parts === 0;
    const take = (bytes: Buffer, start: number, end: number): void => {
      if (found) return sendPart(next, bytes, start, end);
      again.#note(bytes, start, end);
      found = again.#parts === this.#parts && again.#name.view().equals(this.#name.view());
    };
    return { sink: divert(next, { entry: take, other: take }), found: () => found };
  }

  #note(bytes: Buffer, start: number, end: number): void {
    this.#parts++;
    if (bytes[start] !== OperationTag.searchEntry) return;
    reader.reset(bytes, start, end).enter(OperationTag.searchEntry);
    const nameAt = reader.at;
    reader.skip();
    this.#name.length = 0;
    this.#name.raw(bytes, nameAt, reader.at);
  }
}
