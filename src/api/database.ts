import type { Authorization } from '../access/authorization/authorization.ts';
import type { Source } from '../access/authorization/source.ts';
import type { AccessPolicy } from '../access/policy/policy.ts';
import type { Limits } from '../access/restrictions/limits.ts';
import type { Restrictions } from '../access/restrictions/restrictions.ts';
import type { ConfigNode } from '../config/model/tree.ts';
import type { Section } from '../config/settings/section.ts';
import type { Control } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Filter } from '../ldap/filter.ts';
import type { Identifier } from '../ldap/identifier.ts';
import type {
  BindRequest,
  CompareRequest,
  ExtendedRequest,
  Request,
  SearchRequest,
  WriteRequest,
} from '../ldap/request.ts';
import type { Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import type { Write } from '../ldap/write.ts';
import type { AttributeType, Schema } from '../schema/model.ts';
import type { Finding, Question } from './explanation.ts';
import type { Operation } from './operation.ts';
import type { ExpectationStatus, MonitoredTarget } from './status.ts';
import type { EntryStore } from './write-hook.ts';

export interface BindResult extends Result {
  /** Who the client now is, where that is not the name it gave. */
  readonly identity?: Dn | undefined;
}

/** An identifier, and the request that has it in place of a DN. */
export interface ResolveRequest extends Identifier<Dn> {
  readonly request: SearchRequest | CompareRequest;
}

export interface Resolution extends Result {
  /** The entry's name, where it was found. */
  readonly dn?: Dn | undefined;
}

export interface UpdateResult extends Result {
  /** The position of the write that failed. */
  readonly failedAt?: number | undefined;
  /** The response controls of each write, by position. They stand here, and not in `controls`. */
  readonly updateControls?: readonly (readonly Control[] | undefined)[] | undefined;
}

/** What a proxy has learned of its targets' schemas, for the overlays above it. */
export interface RemoteSchema {
  /** A new function whenever what is known has changed. */
  readonly learned: (name: string) => Pick<AttributeType, 'name' | 'holds'> | undefined;
  /** A promise only while something that this request needs is still being learned. */
  whenKnown(request: Request<unknown>): Promise<void> | undefined;
}

/** The search for a login name starts below the overlays, so one that changes names hands down how it does that. */
export interface NameMapping {
  realSuffix(suffix: Dn): Promise<Dn>;
  realFilter(filter: Filter): Filter;
}

export interface LoginRequest extends BindRequest {
  readonly names?: NameMapping;
}

/** What cn=config offers to those who try a change out. */
export interface Drafts {
  managesEverything(operation: Operation): Promise<boolean>;
  /** What the updates, as one change, would make of the configuration that is served. Throws as they would fail. */
  treeAfter(updates: readonly WriteRequest<Dn>[], operation: Operation): Promise<ConfigNode>;
}

/** What a database can do and what it holds. An overlay passes these on, and may add to them. */
export interface Capabilities {
  /**
   * The controls that it supports. The server refuses any other that is critical, and drops the rest.
   * With `any`, every control is passed on and the database decides.
   */
  readonly controls: ReadonlySet<string> | 'any';
  /** Whether `update` takes several writes at once. */
  readonly transactions?: boolean;
  /** Set where it only hands each request to another database of this server, which may be any of them. */
  readonly relays?: boolean;
  readonly drafts?: Drafts;
  readonly remoteSchema?: RemoteSchema | undefined;
  /** Where its entries are stored, if that is in this server. A relay has none: its writes reach those of others. */
  readonly stores?: readonly EntryStore[];
  readonly targets?: readonly MonitoredTarget[];
  /** Other databases that it speaks for. Their requests then come through it, and their rules hold for their entries. */
  readonly members?: readonly Mount[];
}

/**
 * A compiled database, or an overlay around one. It is immutable; what must outlive it is a resource.
 *
 * Before a call the server has checked names, `restrict`, `require`, `security` and the rootdn's password, and has
 * taken out the controls that it handles itself (paging, proxied authorization, transactions). Behind the sink it
 * applies read access, size and time limits and paging. A method returns its result or throws an LdapError.
 */
export interface Database {
  readonly capabilities: Capabilities;
  /** A simple bind, with a password that is not empty. */
  bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult>;
  search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result>;
  compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result>;
  /** Every write comes this way: one alone, or all of a transaction (RFC 5805), of which all or none is made. */
  update(writes: readonly Write[], operation: Operation): Promise<UpdateResult>;
  /** An extended operation that its module offers to a database. Undefined leaves it to the module. */
  readonly extended?: ((request: ExtendedRequest, operation: Operation) => Promise<Result | undefined>) | undefined;
  /** A simple bind whose name is no DN. Undefined when the name is none of this database's business. */
  readonly login?: ((request: BindRequest, operation: Operation) => Promise<BindResult | undefined>) | undefined;
  /** Finds the entry behind `<GUID=…>` and the like. Undefined when the database knows no such names. */
  readonly resolve?: ((request: ResolveRequest, operation: Operation) => Promise<Resolution | undefined>) | undefined;
  /** Called once the server has accepted the rootdn's password. A failure fails the bind. */
  readonly rootBound?: ((operation: Operation) => Promise<Result>) | undefined;
  /** Whether a simple bind with the right password would find its entry and be allowed. If not, the message says why. */
  readonly mayBind?: ((dn: Dn, operation: Operation) => Promise<Result>) | undefined;
  /** Who would check the password of this name. A database that holds its entries itself needs none. */
  readonly sourceOf?: ((dn: Dn, operation: Operation) => Promise<Source>) | undefined;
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
  /** The attribute of the root DSE that lists them, if one does. */
  readonly listedIn: string | undefined;
  readonly rootDn: Dn | undefined;
  readonly hasRootPassword: boolean;
  readonly access: AccessPolicy;
  /** With its overlays and its read access. */
  readonly database: Database;
  /** The same without its access rules, for whoever applies others in their place. */
  readonly unguarded: Database;
  /** Checks the rootdn's password, and leaves every other bind to the database. */
  bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult>;
  mayBind(dn: Dn, operation: Operation): Promise<Result>;
}

/** What an operation may ask of the generation that it runs in. */
export interface Directory {
  readonly schema: Schema;
  readonly schemaDn: Dn;
  /** cn=config itself. */
  readonly global: Section;
  /** Every database, hidden ones too. */
  readonly mounts: readonly Mount[];
  /** Those that serve requests. */
  readonly visible: readonly Mount[];
  /** Holds the root DSE and the subschema entry, and has the rules for what concerns no database. */
  readonly frontend: Mount;
  /** Takes every request that names an entry, in clients' names: the frontend's overlays, and then the router. */
  readonly allDatabases: Database;
  readonly authorization: Authorization;
  /** The database that serves a name. */
  select(dn: Dn): Mount | undefined;
  /** The config entry with this id. */
  section(id: string): Section | undefined;
  isRootDn(dn: Dn): boolean;
  /** Whether this is a rootdn with a `rootpw`, for which no target's password counts. */
  hasRootPassword(dn: Dn): boolean;
  /** As this worker knows them. */
  expectations(): readonly ExpectationStatus[];
}
