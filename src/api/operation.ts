import type { Sources } from '../access/authorization/source.ts';
import type { Peer, Requester } from '../access/policy/policy.ts';
import type { Actor, Finder } from '../access/requester.ts';
import type { LastBind } from '../access/restrictions/restrictions.ts';
import type { Control } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import type { Request, SearchRequest } from '../ldap/request.ts';
import type { Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import type { Write } from '../ldap/write.ts';
import type { Database, Directory, UpdateResult } from './database.ts';

/** What a database or an overlay keeps for one client connection. */
export interface SessionState {
  /** The client is about to bind again, and none of its operations is running. */
  unbind?(): void;
  /** The client has left. */
  close?(): void;
  /** What a simulated request of this client gets in its place, and may change. Without this it gets a new one. */
  copy?(): SessionState;
  /** Set on a copy that holds only until the client binds again. */
  readonly borrowed?: boolean;
}

/** A client connection, as databases see it. It outlives generations. */
export interface Session extends Peer, LastBind {
  /** The `conn=` of the logs. */
  readonly id: number;
  /** Who the connection is bound as right now: nobody while a bind runs, or after one has failed. */
  readonly boundAs: Dn;
  /** The ids of the databases that have taken over the client's name since its bind, each with that name. */
  readonly takenOver?: ReadonlyMap<string, Dn> | undefined;
  /** The name that a certificate or the kernel vouches for, which SASL EXTERNAL would bind as. */
  readonly externalName: string | undefined;
  /** The one instance of this class that belongs to the session, made on first use. */
  state<T extends SessionState>(kind: new () => T): T;
  /** Sends a notice of disconnection and hangs up. */
  disconnect(code: number, message: string): void;
}

export type ChangeListener = (next: Directory) => Result | undefined;

/**
 * Marks a request that no client waits for, which may run on a generation that never goes live. It must leave no
 * trace: it neither reads nor fills a cache, says nothing about a server's health, and sends no client's password.
 */
export interface Simulation {
  /** Set by a database that succeeds without a part of the tree. */
  partial?: true;
  /** Set by a database that would have to bind as the client anew. The result then means nothing. */
  declined?: true;
  /** Likewise, where it would take the one paging cookie of the client's own link. */
  needsCookie?: true;
  /** Is shown each request as a target would get it, and may stop the operation first. */
  beforeSending?(request: Request): void;
}

/** One request being served. It keeps the generation that it began with. */
export interface Operation extends Requester {
  readonly session: Session;
  /** The `op=` of the logs. */
  readonly number: number;
  readonly directory: Directory;
  /** False for what a client sent. */
  readonly isInternal: boolean;
  readonly simulation?: Simulation | undefined;
  /** The LDAP version of the client's bind. */
  readonly version: number;
  /**
   * Set when the client asked for pages of this size. The server cuts the pages: a database only obeys the sink,
   * which may then lag for minutes while the client's other operations go on.
   */
  readonly pageSize: number | undefined;
  /**
   * On a paged search, for a database that sorts: no page ends until what this returns has been given the sort
   * response, which each page then carries. The database must not wait for the sink before that.
   */
  awaitSorting?(): (response: Control | undefined) => void;
  /** `size.unchecked`: how many candidates a search may examine, where there is a limit. */
  readonly uncheckedLimit: number | undefined;
  /** Why the answer is no longer wanted, if it is not. The database should return soon; its result is dropped. */
  readonly stopped: 'abandoned' | 'cancelled' | 'limit' | undefined;
  /** Calls back once if the operation is stopped before it ends. */
  onStop(listener: () => void): void;
  /**
   * Only on a search that lasts: a paged one, or one that waits for changes. The listener is given each later
   * generation as it goes live, before the change is acknowledged; if there is one already, at once. A result that it
   * returns ends and stops the search, and nothing more is sent. server/helpers/superseded.ts has the usual listeners.
   */
  readonly onSuperseded?: ((listener: ChangeListener) => void) | undefined;
  /** Answers a client's search with this result now, and stops it. For a sink that fails while its source goes on. */
  cutShort?(result: Result): void;
  /** Adds to what the log says if the operation fails or is slow: which target took how long, and how it ended. */
  note(target: string, milliseconds: number, code: number): void;
  /**
   * An operation of the server's own, which stops with this one. It has the server's rights, or those of `actor`;
   * `operation.internal(operation)` acts as the client.
   */
  internal(actor?: Actor): InternalOperation;
}

/**
 * No restriction, limit or paging applies to it. Its requests go to `database`, such as the one below an overlay, or
 * by default to the one that serves their name, with that one's overlays and access rules.
 */
export interface InternalOperation extends Operation, Finder, Sources {
  readonly directory: Directory;
  internal(actor?: Actor): InternalOperation;
  find(request: SearchRequest<Dn>, database?: Database): Promise<Entry[]>;
  /** These two never throw an LdapError; they return its result. */
  search(request: SearchRequest<Dn>, sink: SearchSink, database?: Database): Promise<Result>;
  update(writes: readonly Write[], database?: Database): Promise<UpdateResult>;
}
