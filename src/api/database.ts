import type { Authorization } from '../access/authorization/authorization.ts';
import type { Source } from '../access/authorization/source.ts';
import type { AccessPolicy } from '../access/policy/policy.ts';
import type { Limits } from '../access/restrictions/limits.ts';
import type { Restrictions } from '../access/restrictions/restrictions.ts';
import type { Control } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import type { PasswordModify } from '../ldap/extended-values.ts';
import type { Filter } from '../ldap/filter.ts';
import type { Identifier } from '../ldap/identifier.ts';
import type { BindRequest, CompareRequest, Request, SearchRequest, WriteRequest } from '../ldap/request.ts';
import type { Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import type { AttributeType, Schema } from '../schema/model.ts';
import type { Finding, Question } from './explanation.ts';
import type { Operation } from './operation.ts';
import type { MonitoredTarget } from './status.ts';

export interface BindResult extends Result {
  /** Who the client now is, where that is not the name it gave. */
  readonly identity?: Dn | undefined;
}

/** Password Modify, with the entry resolved: the one that `user` names, or else the client's own. */
export interface PasswordRequest extends PasswordModify {
  readonly kind: 'password';
  readonly dn: Dn;
  readonly controls: readonly Control[];
}

/** An identifier, and the request that has it in place of a DN. */
export interface ResolveRequest extends Identifier<Dn> {
  readonly request: SearchRequest | CompareRequest;
}

export interface Resolution extends Result {
  /** The entry's name, where it was found. */
  readonly dn?: Dn | undefined;
}

export interface TransactionResult extends Result {
  /** The position of the update that failed. */
  readonly failedAt?: number | undefined;
  /** The response controls of each update, by position. */
  readonly updateControls?: readonly (readonly Control[] | undefined)[] | undefined;
}

/** What a proxy has learned of its targets' schemas, for the overlays above it. */
export interface RemoteSchema {
  /** A new function whenever what is known has changed. */
  readonly learned: (name: string) => Pick<AttributeType, 'name' | 'holds'> | undefined;
  /** A promise only while something that this request needs is still being learned. */
  whenKnown(request: Request<unknown>): Promise<void> | undefined;
}

/**
 * A compiled database, or an overlay around one. It is immutable; what must outlive it is a resource.
 *
 * Before a call the server has checked names, `restrict`, `require`, `security` and the rootdn's password, and has
 * taken out the controls that it handles itself (paging, proxied authorization, transactions). Behind the sink it
 * applies read access, size and time limits and paging. A method returns its result or throws an LdapError.
 */
export interface Database {
  /**
   * The controls that it honours. The server refuses any other that is critical, and drops the rest.
   * With `any`, every control is passed on and the database decides.
   */
  readonly controls: ReadonlySet<string> | 'any';
  /** A simple bind, with a password that is not empty. */
  bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult>;
  search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result>;
  compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result>;
  write(request: WriteRequest<Dn>, operation: Operation): Promise<Result>;
  changePassword(request: PasswordRequest, operation: Operation): Promise<Result>;
  /** Applies all of the updates or none (RFC 5805). */
  readonly transact?:
    | ((updates: readonly WriteRequest<Dn>[], operation: Operation) => Promise<TransactionResult>)
    | undefined;
  /** A simple bind whose name is no DN. Undefined when the name is none of this database's business. */
  readonly login?: ((request: BindRequest, operation: Operation) => Promise<BindResult | undefined>) | undefined;
  /** Finds the entry behind `<GUID=…>` and the like. Undefined when the database knows no such names. */
  readonly resolve?: ((request: ResolveRequest, operation: Operation) => Promise<Resolution | undefined>) | undefined;
  /** Answers Who Am I for a client that is bound here, where the database is told to (`proxy-whoami`). */
  readonly whoAmI?: ((operation: Operation) => Promise<Result>) | undefined;
  /** Called once the server has accepted the rootdn's password. A failure fails the bind. */
  readonly rootBound?: ((operation: Operation) => Promise<Result>) | undefined;
  /** Who would check the password of this name. A database that holds its entries itself needs none. */
  readonly sourceOf?: ((dn: Dn, operation: Operation) => Promise<Source>) | undefined;
  readonly remoteSchema?: RemoteSchema | undefined;
  readonly targets?: readonly MonitoredTarget[] | undefined;
  /** Says what would become of a request, and sends none of it on. */
  readonly explain?: ((question: Question, operation: Operation) => Promise<readonly Finding[]>) | undefined;
}

/** A database in its place in the tree. */
export interface Mount {
  /** The id of its config entry. */
  readonly id: string;
  readonly type: string;
  /** Its `{n}`. */
  readonly index: number;
  /** Their types, the lowest first. */
  readonly overlays: readonly string[];
  readonly targets: readonly MonitoredTarget[];
  readonly readOnly: boolean;
  readonly restrictions: Restrictions;
  readonly limits: Limits;
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly hasRootPassword: boolean;
  readonly access: AccessPolicy;
  /** With its overlays, its read access and any databases glued below it. */
  readonly database: Database;
  /** The same without its access rules, for a relay, whose own replace them. */
  readonly unguarded: Database;
  /** Checks the rootdn's password, and leaves every other bind to the database. */
  bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult>;
}

/** What an operation may ask of the generation that it runs in. */
export interface Directory {
  readonly schema: Schema;
  /** Every database, hidden and subordinate ones too. */
  readonly mounts: readonly Mount[];
  readonly authorization: Authorization;
  /** The database that serves a name. */
  select(dn: Dn): Mount | undefined;
  isRootDn(dn: Dn): boolean;
  /** Whether this is a rootdn with a `rootpw`, for which no target's password counts. */
  hasRootPassword(dn: Dn): boolean;
}

/** The search for a login name starts below rwm, so the overlay hands down how to put it in real names. */
export interface LoginView {
  realSuffix(suffix: Dn): Promise<Dn>;
  realFilter(filter: Filter): Filter;
}

export interface LoginRequest extends BindRequest {
  readonly view?: LoginView;
}
