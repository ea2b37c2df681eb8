import { randomBytes } from 'node:crypto';
import { pageControl } from '../../../ldap/control-values.ts';
import { type Control, findControl } from '../../../ldap/control.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, type Result, SUCCESS } from '../../../ldap/result.ts';
import { type SearchSink, sendPart } from '../../../ldap/sink.ts';
import { Spool } from '../../../ldap/spool.ts';
import { type ClientOperation, SIZE_LIMIT_EXCEEDED } from '../client-operation.ts';
import { failure, RequestedOperation } from '../requested.ts';

export const COOKIE_SIZE = 8;
const NO_COOKIE = Buffer.alloc(0);
/** How long a search waits for the client to ask for its next page. */
const PATIENCE_MS = 15 * 60_000;

/** What a search holds between its pages besides its request: the ends of its spool, and its state in the database. */
const STATE_BYTES = 32 * 1024;

export function keptWeight(first: ClientOperation): number {
  return first.weight + STATE_BYTES;
}

export function withCookie(result: Result, cookie = NO_COOKIE): Result {
  return { ...result, controls: [...(result.controls ?? []), pageControl({ size: 0, cookie })] };
}

/** A request for a page, while it is being filled. */
interface Page {
  readonly operation: ClientOperation;
  readonly size: number;
  readonly end: (result: Result) => void;
  awaitsClient: boolean;
}

/**
 * One search of the database, cut into pages. It lags as soon as anything waits for a later page, so a source that
 * can wait is held there, and what comes from one that cannot is spooled. A page ends only once it is known whether
 * more follows, so the last one is never empty.
 */
export class PagedSearch extends RequestedOperation implements SearchSink {
  /** What the request for the next page must bring. Undefined while a page is being filled, and after the last. */
  cookie: Buffer | undefined;
  /** When the last page ended. */
  idleSince = 0;
  closed = false;
  readonly audit: ClientOperation['audit'];
  readonly #spool = new Spool();
  #page: Page | undefined;
  #entries = 0;
  /** How the search ends, once all that waits has been sent. */
  #result: Result | undefined;
  #searching = true;
  /** Set while the database has yet to say how its sort went. */
  #sorting = false;
  #sortResponse: Control | undefined;
  #waiting: (() => void)[] = [];
  readonly #weight: number;

  /** Throws if there is no memory for it. */
  constructor(first: ClientOperation, pageSize: number) {
    first.session.memory.keep(keptWeight(first));
    super(first.session, first.number);
    this.#weight = keptWeight(first);
    this.identity = first.identity;
    this.request = first.request;
    this.pageSize = pageSize;
    this.audit = first.audit;
  }

  get lagging(): boolean {
    return !this.stopped && (!this.#spool.empty || !this.#page || this.#page.operation.lagging);
  }

  /** To be called once, after the first `fill`. */
  async run(request: SearchRequest<Dn>): Promise<void> {
    let result: Result;
    try {
      result = await this.directory.allDatabases.search(request, this, this);
    } catch (error) {
      result = failure(error, this, this.session.host.log);
    }
    this.#searching = false;
    this.#result ??= result;
    if (this.closed) this.retire();
    else this.#advance();
  }

  fill(operation: ClientOperation, size: number): Promise<Result> {
    return new Promise((end) => {
      this.cookie = undefined;
      this.#page = { operation, size, end, awaitsClient: false };
      operation.timeLimit = this.timeLimit;
      operation.onStop(() => this.close());
      this.#advance();
    });
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (this.#entries++ < this.sizeLimit) this.other(bytes, start, end);
    else this.cutShort(SIZE_LIMIT_EXCEEDED);
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (this.stopped) return;
    const page = this.#page;
    if (page && page.operation.entries < page.size && !this.lagging) return this.#deliver(bytes, start, end);
    try {
      this.#spool.push(bytes, start, end);
    } catch (error) {
      return this.cutShort(failure(error, this, this.session.host.log));
    }
    this.#advance();
  }

  whenReady(resume: () => void): void {
    this.#waiting.push(resume);
    if (this.#page) this.#awaitClient(this.#page);
  }

  awaitSorting(): (response: Control | undefined) => void {
    this.#sorting = true;
    return (response) => {
      this.#sorting = false;
      this.#sortResponse = response;
      this.#advance();
    };
  }

  override limit(size: number, seconds: number, unchecked: number): void {
    super.limit(size, seconds, unchecked);
    if (this.#page) this.#page.operation.timeLimit = this.timeLimit;
  }

  note(target: string, milliseconds: number, code: number): void {
    this.#page?.operation.note(target, milliseconds, code);
  }

  override stop(): void {
    this.close();
  }

  sweep(now: number): void {
    if (this.cookie && now - this.idleSince > PATIENCE_MS) this.close();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.cookie = undefined;
    this.#spool.close();
    this.session.memory.release(this.#weight);
    this.#endPage({ code: Code.canceled });
    if (this.#searching) this.#stopSource('abandoned');
    else this.retire();
  }

  #stopSource(reason: 'abandoned' | 'limit'): void {
    super.stop(reason);
    this.#wake();
  }

  cutShort(result: Result): void {
    if (this.stopped) return;
    this.#result = result;
    this.#stopSource('limit');
    this.#advance();
  }

  #deliver(bytes: Buffer, start: number, end: number): void {
    sendPart(this.#page!.operation, bytes, start, end);
  }

  /** Moves what waits into the page, and ends the page when it can. */
  #advance(): void {
    const page = this.#page;
    if (!page) return;
    const { operation, size } = page;
    try {
      while (!this.#spool.empty && operation.entries < size) {
        if (operation.lagging) return this.#awaitClient(page);
        this.#spool.shift((bytes, start, end) => this.#deliver(bytes, start, end));
      }
    } catch (error) {
      return this.#finish(failure(error, this, this.session.host.log));
    }
    if (!this.#spool.empty) {
      if (this.#sorting && !this.#result) return;
      this.idleSince = performance.now();
      this.#endPage(withCookie(this.#withSorting(SUCCESS), (this.cookie = randomBytes(COOKIE_SIZE))));
    } else if (this.#result) this.#finish(this.#result);
    else if (operation.lagging) this.#awaitClient(page);
    else this.#wake();
  }

  #awaitClient(page: Page): void {
    if (page.awaitsClient || !page.operation.lagging) return;
    page.awaitsClient = true;
    page.operation.whenReady(() => {
      page.awaitsClient = false;
      this.#advance();
    });
  }

  #withSorting(result: Result): Result {
    const response = this.#sortResponse;
    if (!response || findControl(result.controls, response.oid)) return result;
    return { ...result, controls: [...(result.controls ?? []), response] };
  }

  #finish(result: Result): void {
    this.#endPage(withCookie(this.#withSorting(result)));
    this.close();
  }

  #endPage(result: Result): void {
    this.#page?.end(result);
    this.#page = undefined;
  }

  #wake(): void {
    for (const resume of this.#waiting.splice(0)) resume();
  }
}
