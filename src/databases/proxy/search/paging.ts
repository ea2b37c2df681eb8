import { decodePage, pageControl } from '../../../ldap/control-values.ts';
import { findControl, withoutControl } from '../../../ldap/control.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, type Result } from '../../../ldap/result.ts';
import { ready, type SearchSink } from '../../../ldap/sink.ts';
import type { Call } from '../call.ts';
import { failureOf, unreachable } from '../upstream/failure.ts';

const ACTIVE_DIRECTORY = '1.2.840.113556.1.4.800';
const NO_COOKIE = Buffer.alloc(0);
/** Active Directory may send many empty pages, but not without end. */
const MAX_EMPTY_PAGES = 1000;
/** For the pages after one that a target sent unasked. */
const UNSOLICITED_SIZE = 1000;

/** How servers say that they do not page, or not in that size. */
const REFUSALS: ReadonlySet<number> = new Set([
  Code.protocolError,
  Code.adminLimitExceeded,
  Code.unavailableCriticalExtension,
  Code.unwillingToPerform,
]);

function page(request: SearchRequest, size: number, cookie: Buffer): SearchRequest {
  return size === 0 ? request : { ...request, controls: [...request.controls, pageControl({ size, cookie })] };
}

function cookieOf({ code, controls }: Result): Buffer {
  const control = code === Code.success ? findControl(controls, ControlOid.pagedResults) : undefined;
  return control ? decodePage(control).cookie : NO_COOKIE;
}

async function fetchPages(
  call: Call,
  request: SearchRequest,
  size: number,
  sink: SearchSink,
  afterPage: AfterPage,
): Promise<Result> {
  let result = await call.send(page(request, size, NO_COOKIE), 'nobody', sink);
  if (size > 0 && call.delivered === 0 && REFUSALS.has(result.code) && !failureOf(result)) {
    result = await call.send(request, 'nobody', sink);
  }
  for (let empty = 0, cookie; (cookie = cookieOf(result)).length > 0;) {
    empty = call.delivered === 0 ? empty + 1 : 0;
    if (empty > MAX_EMPTY_PAGES) return unreachable(`${call.target.name}: it sends empty pages without end`);
    const fault = await afterPage();
    if (fault) return fault;
    await ready(sink);
    result = await call.sendOnSameLink(page(request, size || UNSOLICITED_SIZE, cookie), sink);
  }
  return result.controls ? { ...result, controls: withoutControl(result.controls, ControlOid.pagedResults) } : result;
}

/** Returns a result to end the search with. */
type AfterPage = () => Promise<Result | undefined> | undefined;

export function wantsPages({ target, operation }: Call): boolean {
  return target.delivery.version !== 2 && (target.searches.pageSize !== 0 || operation.pageSize !== undefined);
}

/** Fetches a search page by page, each only once the sink has room. A target that does not page sends all at once. */
export async function searchInPages(
  call: Call,
  request: SearchRequest,
  sink: SearchSink,
  afterPage: AfterPage,
): Promise<Result> {
  const { target, operation, credentials } = call;
  const size = target.searches.pageSize > 0 ? target.searches.pageSize : (operation.pageSize ?? 0);
  if (credentials.kind !== 'client' || target.discovery.supports(ACTIVE_DIRECTORY)) {
    return fetchPages(call, request, size, sink, afterPage);
  }
  const { lease } = credentials;
  if (lease.paging) return fetchPages(call, request, 0, sink, afterPage);
  lease.paging = true;
  try {
    return await fetchPages(call, request, size, sink, afterPage);
  } finally {
    lease.paging = false;
  }
}
