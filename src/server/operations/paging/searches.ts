import type { SessionState } from '../../../api/operation.ts';
import { decodePage } from '../../../ldap/control-values.ts';
import type { Control } from '../../../ldap/control.ts';
import type { Dn } from '../../../ldap/dn.ts';
import { formatFilter } from '../../../ldap/filter.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../../ldap/result.ts';
import type { ClientOperation } from '../client-operation.ts';
import { RevocableSearch } from './revocable.ts';
import { COOKIE_SIZE, keptWeight, withCookie } from './search.ts';

/** Each may hold a connection to every target. One more ends the one that has waited longest. */
const MAX_OPEN = 10;

interface Open {
  readonly search: RevocableSearch;
  readonly fingerprint: string;
  readonly request: SearchRequest<Dn>;
}

/** What must stay the same from page to page. */
function fingerprintOf({ dn, scope, filter, attributes, typesOnly }: SearchRequest<Dn>, identity: Dn): string {
  return JSON.stringify([identity.key, dn.key, scope, formatFilter(filter), attributes, typesOnly]);
}

/** `size.pr` was checked against the first page only. */
async function checkGrowth({ search, request }: Open, size: number, operation: ClientOperation): Promise<void> {
  const { directory } = search;
  await (directory.select(request.dn) ?? directory.frontend).limits.of(request, search, size);
  await search.recheck(operation, size);
}

function badCookie(reason: string): LdapError {
  return new LdapError(Code.unwillingToPerform, `paged results cookie ${reason}`);
}

/** The paged searches (RFC 2696) of one connection. A bind or a disconnection stops them as it does all operations. */
export class PagedSearches implements SessionState {
  #open: Open[] = [];
  /** What the latest searches that a change has ended give for their next page. */
  #revoked: NonNullable<RevocableSearch['revoked']>[] = [];

  page(request: SearchRequest<Dn>, control: Control, operation: ClientOperation): Promise<Result> | Result {
    const { size, cookie } = decodePage(control);
    const fingerprint = fingerprintOf(request, operation.identity);
    this.#dropClosed();
    const revoked = this.#revoked.find((each) => each.cookie?.equals(cookie));
    if (revoked) return size === 0 ? withCookie(SUCCESS) : revoked.result;
    if (cookie.length > 0) return this.#resume(this.#find(cookie, fingerprint), size, operation);
    if (size === 0) return withCookie(SUCCESS);
    this.#makeRoom(operation);
    const search = new RevocableSearch(operation, size);
    this.#open.push({ search, fingerprint, request });
    const page = search.fill(operation, size);
    void search.run(request);
    return page;
  }

  unbind(): void {
    this.#open = [];
    this.#revoked = [];
  }

  #find(cookie: Buffer, fingerprint: string): Open {
    if (cookie.length !== COOKIE_SIZE) throw new LdapError(Code.protocolError, 'paged results cookie is invalid');
    const open = this.#open.find(({ search }) => search.cookie?.equals(cookie));
    if (open?.fingerprint === fingerprint) return open;
    throw badCookie(open ? 'belongs to another search' : 'is invalid or old');
  }

  #resume(open: Open, size: number, operation: ClientOperation): Promise<Result> | Result {
    const { search } = open;
    if (size === 0) {
      search.close();
      return withCookie(SUCCESS);
    }
    const { cookie } = search;
    const checking = size > search.pageSize! ? checkGrowth(open, size, operation) : search.recheck(operation, size);
    if (!checking) return search.fill(operation, size);
    return checking.then(() => {
      if (search.revoked) return search.revoked.result;
      if (search.cookie !== cookie || operation.stopped) throw badCookie('is invalid or old');
      return search.fill(operation, size);
    });
  }

  #dropClosed(): void {
    for (const { search } of this.#open) if (search.revoked?.cookie) this.#revoked.push(search.revoked);
    this.#revoked = this.#revoked.slice(-MAX_OPEN);
    this.#open = this.#open.filter(({ search }) => !search.closed);
  }

  /** Where the server is full, other clients are to blame, and this one keeps the searches that it has. */
  #makeRoom(first: ClientOperation): void {
    const { memory } = first.session;
    const idle = this.#open.map(({ search }) => search).filter(({ cookie }) => cookie);
    idle.sort((a, b) => b.idleSince - a.idleSince);
    if (this.#open.length >= MAX_OPEN) {
      if (idle.length === 0)
        throw new LdapError(Code.adminLimitExceeded, `a connection may run ${MAX_OPEN} paged searches at once`);
      idle.pop()!.close();
    }
    while (idle.length > 0 && !memory.hasQuotaToKeep(keptWeight(first))) idle.pop()!.close();
  }
}
