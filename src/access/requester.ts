import type { Dn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { ExtendedOid } from '../ldap/oids.ts';
import type { Request, SearchRequest, WriteRequest } from '../ldap/request.ts';

/** What slapd.access(5) can ask about a connection. */
export interface Peer {
  /** As slapd writes them: `IP=127.0.0.1:40000`, `PATH=/run/ldapi`. */
  readonly peerName: string;
  readonly socketName: string;
  /** The URL of the listener. */
  readonly socketUrl: string;
  readonly transportSsf: number;
  readonly tlsSsf: number;
  /** Only `-T acl` and `explain` set these two: no SASL mechanism of ours has a security layer. */
  readonly saslSsf?: number | undefined;
  readonly ssf?: number | undefined;
  /** The client's host name, where it was looked up. */
  readonly domain?: string | undefined;
}

/** The overall security strength of a connection. */
export function strengthOf({ transportSsf, tlsSsf, saslSsf = 0, ssf }: Peer): number {
  return ssf ?? Math.max(transportSsf, tlsSsf, saslSsf);
}

/** Who asks for access. */
export interface Requester {
  readonly peer: Peer;
  /** Who the operation runs as; the empty DN is anonymous. */
  readonly identity: Dn;
  /** Who is bound. It differs from `identity` only under proxied authorization. */
  readonly authenticated: Dn;
  /** Set for the server's own look-ups, which no rule restricts. */
  readonly privileged: boolean;
  /** What the client sent, for rules with `op=` or `control=`. Without it, a plain search is assumed. */
  readonly request?: Request<unknown> | undefined;
  /** Set once the answer is no longer wanted. */
  readonly stopped?: string | undefined;
  /** Takes a line for each decision, while log level `acl` is on. */
  readonly audit?: ((text: string) => void) | undefined;
  /** Searches any database with full rights, as groups and sets need. Rejects if the answer cannot be had. */
  lookUp(request: SearchRequest<Dn>): Promise<Entry[]>;
}

/** `write` is both `add` and `delete`. */
export type Privilege =
  | 'disclose'
  | 'auth'
  | 'compare'
  | 'search'
  | 'read'
  | 'add'
  | 'delete'
  | 'increment'
  | 'write'
  | 'manage';

/** Another client, whose look-ups go through `host`. */
export function impersonate(host: Requester, identity: Dn, authenticated = identity, peer = host.peer): Requester {
  return { peer, identity, authenticated, privileged: false, lookUp: (request) => host.lookUp(request) };
}

/** An update of a transaction is judged as the request that it was, and not as the commit that runs it. */
export function requesterOfUpdate(requester: Requester, update: WriteRequest<Dn>): Requester {
  const { request, identity, authenticated, privileged, audit } = requester;
  if (request?.kind !== 'extended' || request.oid !== ExtendedOid.endTransaction) return requester;
  return { ...impersonate(requester, identity, authenticated), privileged, audit, request: update };
}
