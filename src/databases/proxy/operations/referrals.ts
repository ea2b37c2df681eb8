import { parseFilter } from '../../../ldap/filter-parser.ts';
import {
  bindRequest,
  type CompareRequest,
  OperationTag,
  type SearchRequest,
  type WriteRequest,
} from '../../../ldap/request.ts';
import { decodeReference } from '../../../ldap/response-codec.ts';
import { Code, LdapError, type Result } from '../../../ldap/result.ts';
import { divert, type SearchSink, sendReference } from '../../../ldap/sink.ts';
import { formatAddress, type LdapUrl, parseUrl } from '../../../ldap/url.ts';
import { type LinkLease, UpstreamClient } from '../../../upstream/client.ts';
import { unreachable } from '../../../upstream/failure.ts';
import type { Route } from '../../../upstream/route.ts';
import { Call } from '../calls/call.ts';

type Chased = SearchRequest | CompareRequest | WriteRequest;

/** As in OpenLDAP's client library. */
const MAX_HOPS = 5;
/** Servers visited for one operation. Further references go to the client. */
const MAX_REFERRALS = 64;

function redirect(request: Chased, url: LdapUrl, isReference: boolean): Chased {
  const dn = url.dn || request.dn;
  if (request.kind !== 'search') return { ...request, dn };
  // RFC 4511, section 4.5.3: a reference from a one-level search stands for one entry.
  const implied = request.scope === 'one' ? 'base' : request.scope === 'children' ? 'sub' : request.scope;
  const scope = url.scope ?? (isReference ? implied : request.scope);
  return { ...request, dn, scope, filter: url.filter ? parseFilter(url.filter) : request.filter };
}

/** Follows the referrals and references that one request meets. Service accounts never leave their target. */
export class ReferralChaser {
  readonly #call: Call;
  readonly #seen = new Set<string>();
  #references: string[][] = [];
  #connection: LinkLease | undefined;

  constructor(call: Call) {
    this.#call = call;
    call.operation.onStop(() => this.#connection?.release());
  }

  /** Holds references back for `follow`. */
  gather(sink: SearchSink): SearchSink {
    return divert(sink, {
      other: (bytes, start, end) => {
        const isReference = bytes[start] === OperationTag.searchReference;
        if (isReference && this.#references.length < MAX_REFERRALS)
          this.#references.push(decodeReference(bytes, start, end));
        else sink.other(bytes, start, end);
      },
    });
  }

  /** Takes a request that has ended with `result` to its end. What cannot be followed is passed on as it came. */
  async follow(request: Chased, result: Result, sink?: SearchSink, hops = 0): Promise<Result> {
    const references = this.#references;
    this.#references = [];
    let final = result;
    if (result.code === Code.referral && result.referrals) {
      if (hops >= MAX_HOPS) return { code: Code.loopDetect, message: `more than ${MAX_HOPS} referrals in a row` };
      final = (await this.#ask(request, result.referrals, sink, hops, false)) ?? result;
    }
    for (const urls of references) {
      const answer = hops < MAX_HOPS ? await this.#ask(request, urls, sink, hops, true) : undefined;
      if (!answer) sendReference(sink!, urls);
      else if (final.code === Code.success && answer.code !== Code.success && answer.code !== Code.noSuchObject)
        final = answer;
    }
    return final;
  }

  /** Undefined if none of the URLs could be reached. */
  async #ask(
    request: Chased,
    urls: readonly string[],
    sink: SearchSink | undefined,
    hops: number,
    isReference: boolean,
  ): Promise<Result | undefined> {
    for (const text of urls) {
      const next = this.#plan(request, text, isReference);
      if (!next || this.#call.stopped || this.#seen.size >= MAX_REFERRALS) continue;
      const key = `${next.route.url} ${next.request.dn.toLowerCase()}`;
      if (this.#seen.has(key))
        return isReference ? undefined : { code: Code.loopDetect, message: 'the referrals form a loop' };
      this.#seen.add(key);
      const home = this.#homePosition(next.route);
      if (hops > 0 && home >= 0 && this.#call.target.health.replicas.isDrained(home)) continue;
      const receiver = sink && this.gather(sink);
      const result = await (hops === 0 && home >= 0
        ? this.#sendToSameTarget(next.request, receiver)
        : this.#send(next.route, next.request, receiver));
      if (result) return this.follow(next.request, result, sink, hops + 1);
    }
    return undefined;
  }

  /** Which of the target's own URIs it is, or -1. */
  #homePosition({ address }: Route): number {
    const url = formatAddress(address);
    return this.#call.target.routes.binding.clearClients.findIndex(({ route }) => formatAddress(route.address) === url);
  }

  /** Where a target refers to itself, the client stays who it is there. */
  async #sendToSameTarget(request: Chased, sink: SearchSink | undefined): Promise<Result> {
    const { target, operation, credentials } = this.#call;
    const call = new Call(target, operation, credentials);
    const result = await call.send(request, 'client', sink);
    call.end();
    return result;
  }

  async #send(route: Route, request: Chased, sink: SearchSink | undefined): Promise<Result | undefined> {
    const { target } = this.#call;
    const client = new UpstreamClient(route, { silence: target.delivery.timeouts[request.kind] });
    const connection = (this.#connection = client.lease());
    try {
      await connection.opened();
      return await connection
        .send(request, sink)
        .catch((error: Error) => unreachable(`${target.name}: the referral to ${route.url}: ${error.message}`));
    } catch {
      return undefined;
    } finally {
      connection.release();
    }
  }

  #plan(request: Chased, text: string, isReference: boolean): { route: Route; request: Chased } | undefined {
    try {
      const url = parseUrl(text);
      // A remote server has no business sending us to a local socket, where our uid is an identity.
      if (url.scheme === 'ldapi' || url.host === '') return undefined;
      return { route: this.#routeTo(url), request: redirect(request, url, isReference) };
    } catch (error) {
      if (error instanceof LdapError) return undefined;
      throw error;
    }
  }

  #routeTo(address: LdapUrl): Route {
    const { target, credentials, operation } = this.#call;
    const { clearClients, tlsClients } = target.routes.binding;
    const { route } = (operation.session.tlsSsf > 0 ? tlsClients : clearClients)[target.health.replicas.preferred]!;
    const lease = credentials.kind === 'client' && !credentials.assertion ? credentials.lease : undefined;
    const password = target.delivery.rebindAsUser ? lease?.password : undefined;
    if (password && operation.simulation) {
      operation.simulation.declined = true;
      throw new LdapError(Code.unavailable, 'a simulated request sends no password');
    }
    const bind = lease && password && bindRequest(lease.binding.realDn, Buffer.from(password));
    // A password that the target got under TLS does not travel on without it.
    const inherited =
      bind && (route.address.scheme === 'ldaps' || route.startTls !== 'never') ? 'require' : route.startTls;
    return {
      ...route,
      address,
      url: formatAddress(address),
      bind,
      startTls: address.scheme === 'ldaps' ? 'never' : inherited,
    };
  }
}
