import type { Dn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { ExtendedOid } from '../ldap/oids.ts';
import type { Request, SearchRequest } from '../ldap/request.ts';
import type { Write } from '../ldap/write.ts';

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
  /** Set on a search that stays open, and so must not rely on what it has learned of groups and sets. */
  readonly waitsForChanges?: boolean;
  /** Set once the answer is no longer wanted. */
  readonly stopped?: string | undefined;
  /** Takes a line for each decision, while log level `acl` is on. */
  readonly audit?: ((text: string) => void) | undefined;
  /** For an internal operation, the one that it works for. They share what their look-ups have found. */
  readonly origin?: object | undefined;
  /** One that acts for `actor`, or without one, with the server's own rights, as groups and sets need. */
  internal(actor?: Actor): Requester & Finder;
}

/** For whom an internal operation acts. A requester is one, and so stands for "as this client". */
export type Actor = Pick<Requester, 'identity'> &
  Partial<Pick<Requester, 'authenticated' | 'peer' | 'request' | 'privileged' | 'audit'>>;

export interface Finder {
  /** The entries of a small search. A missing base has none; any other failure rejects with unavailable. */
  find(request: SearchRequest<Dn>): Promise<Entry[]>;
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

/** An update of a transaction is judged as the request that it was, and not as the commit that runs it. */
export function requesterOfUpdate(requester: Requester, update: Write): Requester {
  const { request, identity, authenticated, privileged, audit } = requester;
  if (update.kind === 'password' || request?.kind !== 'extended' || request.oid !== ExtendedOid.endTransaction)
    return requester;
  return requester.internal({ identity, authenticated, privileged, audit, request: update });
}
