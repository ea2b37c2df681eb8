import { Tag } from '../../../ldap/ber-reader.ts';
import { encodeSequence } from '../../../ldap/ber-writer.ts';
import { decodePage, decodeValue, pageControl } from '../../../ldap/control-values.ts';
import { type Control, findControl, withoutControl } from '../../../ldap/control.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, describeResult, type Result } from '../../../ldap/result.ts';
import { ready, type SearchSink } from '../../../ldap/sink.ts';
import { failureOf, STOPPED, unreachable } from '../../../upstream/failure.ts';
import type { Call } from '../calls/call.ts';
import { setsOwnPace } from '../operations/request-controls.ts';
import { distrustLink, endPages } from './clean-up.ts';
import { Bookmark, CookieLock } from './cookie-lock.ts';
import { isError } from './merge.ts';

const NO_COOKIE = Buffer.alloc(0);
/** Active Directory may send many empty pages, but not without end. */
const MAX_EMPTY_PAGES = 1000;
/** For the pages after one that a target sent unasked. */
const UNSOLICITED_SIZE = 1000;

/** How servers say that they do not page, not in that size, or not from that cookie. */
const REFUSALS: ReadonlySet<number> = new Set([
  Code.protocolError,
  Code.adminLimitExceeded,
  Code.unavailableCriticalExtension,
  Code.unwillingToPerform,
]);

/** Returns a result to end the search with. */
type AfterPage = () => Promise<Result | undefined> | undefined;

function page(request: SearchRequest, size: number, cookie: Buffer): SearchRequest {
  return { ...request, controls: [...request.controls, pageControl({ size, cookie })] };
}

function cookieOf({ code, controls }: Result): Buffer {
  const control = code === Code.success ? findControl(controls, ControlOid.pagedResults) : undefined;
  return control ? decodePage(control).cookie : NO_COOKIE;
}

/** The sort response without the attribute that it may blame, whose name is the target's. */
function sortOutcome({ controls }: Result): Control | undefined {
  const control = findControl(controls, ControlOid.sortResponse);
  if (!control) return undefined;
  const code = decodeValue(control.value, 'the sort response', (reader) => {
    reader.enter(Tag.sequence);
    return reader.integer(Tag.enumerated);
  });
  return { ...control, value: encodeSequence((writer) => writer.integer(code, Tag.enumerated)) };
}

/** One pass over the pages of a search. However it ends, the target is not left waiting for the next. */
class Pages {
  /** Whether the target turned down a cookie of its own. */
  lostCookie = false;
  /** How many pages have been asked for. */
  count = 0;
  readonly #call: Call;
  readonly #request: SearchRequest;
  readonly #size: number;
  readonly #sink: SearchSink;
  readonly #lock: CookieLock | undefined;
  /** Not empty while the target expects another request. */
  #cookie: Buffer = NO_COOKIE;

  constructor(call: Call, request: SearchRequest, sink: SearchSink, lock?: CookieLock) {
    const { target, operation } = call;
    this.#call = call;
    this.#request = request;
    this.#size = target.searches.pageSize > 0 ? target.searches.pageSize : (operation.pageSize ?? 0);
    this.#sink = sink;
    this.#lock = lock;
  }

  async fetch(between?: AfterPage): Promise<Result> {
    try {
      const result = await this.#rest(await this.#first(), between);
      const { controls } = result;
      return controls ? { ...result, controls: withoutControl(controls, ControlOid.pagedResults) } : result;
    } finally {
      if (this.#cookie.length > 0) endPages(this.#call, page(this.#request, 0, this.#cookie));
    }
  }

  async #first(): Promise<Result> {
    const call = this.#call;
    const request = this.#request;
    const sorted = findControl(request.controls, ControlOid.sortRequest) && call.operation.awaitSorting?.();
    const whole = (): Promise<Result> => call.send(request, 'nobody', this.#sink);
    const paged = (): Promise<Result> => call.send(page(request, this.#size, NO_COOKIE), 'nobody', this.#sink);
    let result = await this.#ask(this.#size > 0 ? paged : whole);
    if (this.#size > 0 && this.#isRefusal(result)) result = await whole();
    sorted?.(sortOutcome(result));
    return result;
  }

  async #rest(first: Result, between: AfterPage | undefined): Promise<Result> {
    const call = this.#call;
    let result = first;
    for (let empty = 0; cookieOf(result).length > 0;) {
      empty = call.delivered === 0 ? empty + 1 : 0;
      if (empty > MAX_EMPTY_PAGES) return unreachable(`${call.target.name}: it sends empty pages without end`);
      const fault = await between?.();
      if (fault) return fault;
      if (call.stopped) return STOPPED;
      const next = page(this.#request, this.#size || UNSOLICITED_SIZE, this.#cookie);
      result = await this.#ask(() => call.sendOnSameLink(next, this.#sink));
      this.lostCookie = this.#isRefusal(result);
      // These would read as "nothing here", and the pages so far as the whole.
      if (result.code !== Code.success && !isError(result))
        return unreachable(`${call.target.name}: a later page gave ${describeResult(result)}`);
    }
    return result;
  }

  async #ask(send: () => Promise<Result>): Promise<Result> {
    this.count++;
    const result = await (this.#lock?.page(send) ?? send());
    if (result === STOPPED || failureOf(result)) distrustLink(this.#call);
    else this.#cookie = cookieOf(result);
    return result;
  }

  #isRefusal(result: Result): boolean {
    return this.#call.delivered === 0 && REFUSALS.has(result.code) && !failureOf(result);
  }
}

export function wantsPages({ target, operation }: Call, { controls }: SearchRequest): boolean {
  const asked = target.searches.pageSize !== 0 || operation.pageSize !== undefined;
  return asked && target.delivery.version !== 2 && !setsOwnPace(controls);
}

/** The one cookie of a client's own link is not for a simulated search to take, so that is sent whole, if it can be. */
async function searchWithoutCookie(call: Call, request: SearchRequest, sink: SearchSink): Promise<Result> {
  const result = await call.send(request, 'nobody', sink);
  const cutByTarget = result.code === Code.sizeLimitExceeded && call.delivered < (request.sizeLimit || Infinity);
  if (cutByTarget || result.code === Code.adminLimitExceeded || cookieOf(result).length > 0)
    call.operation.simulation!.needsCookie = true;
  return result;
}

/** Fetches a search page by page, each only once the sink has room. A target that does not page sends all at once. */
export async function searchInPages(
  call: Call,
  request: SearchRequest,
  sink: SearchSink,
  afterPage: AfterPage,
): Promise<Result> {
  const between = async (): Promise<Result | undefined> => {
    const fault = await afterPage();
    if (!fault && !call.stopped) await ready(sink);
    return fault;
  };
  if (call.credentials.kind !== 'client') return new Pages(call, request, sink).fetch(between);
  if (call.operation.simulation) return searchWithoutCookie(call, request, sink);
  const lock = CookieLock.of(call.credentials.lease);
  const { busy, pages: before } = lock;
  const bookmark = new Bookmark();
  const pages = new Pages(call, request, bookmark.follow(sink), lock);
  const result = await pages.fetch(between);
  const hadCompetitor = busy || lock.pages - before > pages.count;
  if (!pages.lostCookie || !hadCompetitor) return result;
  const rest = bookmark.resume(sink);
  const again = await lock.alone(() => new Pages(call, request, rest.sink).fetch());
  if (rest.found() || isError(again)) return again;
  const reason =
    'another paged search of this client took the cookie, and the entries have changed since; search again';
  return { code: Code.unwillingToPerform, message: reason };
}
