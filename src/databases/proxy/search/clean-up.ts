// What a search leaves behind on a target: a cookie, a sorted list, a list view. Targets have few places for them.
import { setTimeout as delay } from 'node:timers/promises';
import type { SessionState } from '../../../api/operation.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code } from '../../../ldap/result.ts';
import { Exchange, type ExchangeOptions } from '../../../upstream/exchange.ts';
import type { Link } from '../../../upstream/link.ts';
import type { Pool } from '../../../upstream/pool.ts';
import type { Call } from '../calls/call.ts';
import type { LinkInUse } from '../calls/connector.ts';

const BRIEFLY: ExchangeOptions = { timeout: 5000, cancellation: 'abandon', onLag: 'ignore' };
/** slapd is busy with a sorted search until it has noticed that its page was abandoned. */
const BUSY_PAUSES = [0, 100, 1000];

/** Closing a link ends all that it holds. One that a client has bound must last until that client is done with it. */
function closeAfterUse({ link, leased }: LinkInUse): void {
  if (leased) link.abandoned = true;
  else link.retired = true;
}

async function sendLastPage(link: Link, request: SearchRequest): Promise<boolean> {
  for (const pause of BUSY_PAUSES) {
    if (pause > 0) await delay(pause, undefined, { ref: false });
    const outcome = await new Exchange(link, request, undefined, BRIEFLY).outcome;
    if (outcome.kind !== 'answered') return false;
    if (outcome.result.code !== Code.busy) return outcome.result.code === Code.success;
  }
  return false;
}

/** Sends the request for a page of size 0 (RFC 2696) on the call's link. The operation does not wait for it. */
export function endPages({ inUse, credentials }: Call, request: SearchRequest): void {
  if (!inUse || inUse.link.connection.closed) return;
  const { link, pool, fallbackAssertion } = inUse;
  const assertion = fallbackAssertion ?? credentials.assertion;
  link.users++;
  void sendLastPage(link, assertion ? { ...request, controls: [...request.controls, assertion] } : request).then(
    (ended) => {
      if (!ended) closeAfterUse(inUse);
      pool.release(link);
    },
  );
}

/** For a page that was given up: its answer may have held a cookie that nobody has seen. */
export function distrustLink({ inUse }: Call): void {
  if (inUse) closeAfterUse(inUse);
}

/** The pooled links on which one client has list views. No request ends a list view; only closing its link does. */
class ListViews implements SessionState {
  readonly #links = new Map<Pool, Link>();

  keep({ link, pool }: LinkInUse): void {
    if (this.#links.get(pool) === link) return;
    this.#end(pool);
    link.users++;
    this.#links.set(pool, link);
  }

  unbind(): void {
    for (const pool of this.#links.keys()) this.#end(pool);
  }

  close(): void {
    this.unbind();
  }

  #end(pool: Pool): void {
    const link = this.#links.get(pool);
    if (!link) return;
    this.#links.delete(pool);
    link.retired = true;
    pool.release(link);
  }
}

/** Keeps the call's link for the client's next request of the view, and closes it when the client binds or leaves. */
export function keepListView({ inUse, operation }: Call): void {
  if (!inUse) return;
  if (inUse.leased || operation.stopped) closeAfterUse(inUse);
  else operation.session.state(ListViews).keep(inUse);
}
