import protocol from '@ldapjs/protocol';
import { type Control, NO_CONTROLS } from './control.ts';
import type { Scope } from './dn.ts';
import type { Attribute } from './entry.ts';
import { EVERYTHING, type Filter } from './filter.ts';

const { operations } = protocol;

export const OperationTag = {
  bind: operations.LDAP_REQ_BIND!,
  unbind: operations.LDAP_REQ_UNBIND!,
  search: operations.LDAP_REQ_SEARCH!,
  modify: operations.LDAP_REQ_MODIFY!,
  add: operations.LDAP_REQ_ADD!,
  delete: operations.LDAP_REQ_DELETE!,
  rename: operations.LDAP_REQ_MODRDN!,
  compare: operations.LDAP_REQ_COMPARE!,
  abandon: operations.LDAP_REQ_ABANDON!,
  extended: operations.LDAP_REQ_EXTENSION!,
  searchEntry: operations.LDAP_RES_SEARCH_ENTRY!,
  searchReference: operations.LDAP_RES_SEARCH_REF!,
  intermediate: operations.LDAP_RES_INTERMEDIATE!,
} as const;

/** The tag of the result that ends each kind of request. */
export const ResultTag = {
  bind: operations.LDAP_RES_BIND!,
  search: operations.LDAP_RES_SEARCH_DONE!,
  modify: operations.LDAP_RES_MODIFY!,
  add: operations.LDAP_RES_ADD!,
  delete: operations.LDAP_RES_DELETE!,
  rename: operations.LDAP_RES_MODRDN!,
  compare: operations.LDAP_RES_COMPARE!,
  extended: operations.LDAP_RES_EXTENSION!,
} as const;

// `Name` is a string on the wire, and a `Dn` once the server has checked it against the schema.

interface Named<Name> {
  readonly dn: Name;
  readonly controls: readonly Control[];
}

export interface BindRequest<Name = string> extends Named<Name> {
  readonly kind: 'bind';
  readonly version: number;
  /** The SASL mechanism; undefined in a simple bind. */
  readonly mechanism: string | undefined;
  /** The password, or the SASL credentials. */
  readonly credentials: Buffer;
}

export interface SearchRequest<Name = string> extends Named<Name> {
  readonly kind: 'search';
  readonly scope: Scope;
  /** 0 never, 1 below the base, 2 in finding the base, 3 always. */
  readonly derefAliases: number;
  /** 0 means no limit, here and in `timeLimit`. */
  readonly sizeLimit: number;
  readonly timeLimit: number;
  readonly typesOnly: boolean;
  readonly filter: Filter;
  readonly attributes: readonly string[];
}

export interface CompareRequest<Name = string> extends Named<Name> {
  readonly kind: 'compare';
  readonly attribute: string;
  readonly value: Buffer;
}

export interface AddRequest<Name = string> extends Named<Name> {
  readonly kind: 'add';
  readonly attributes: readonly Attribute[];
}

export interface Modification extends Attribute {
  readonly operation: 'add' | 'delete' | 'replace' | 'increment';
}

export interface ModifyRequest<Name = string> extends Named<Name> {
  readonly kind: 'modify';
  readonly changes: readonly Modification[];
}

export interface DeleteRequest<Name = string> extends Named<Name> {
  readonly kind: 'delete';
}

export interface RenameRequest<Name = string> extends Named<Name> {
  readonly kind: 'rename';
  readonly newRdn: Name;
  readonly deleteOldRdn: boolean;
  readonly newSuperior: Name | undefined;
}

export interface ExtendedRequest {
  readonly kind: 'extended';
  readonly oid: string;
  readonly value: Buffer | undefined;
  readonly controls: readonly Control[];
}

export type WriteRequest<Name = string> =
  | AddRequest<Name>
  | ModifyRequest<Name>
  | DeleteRequest<Name>
  | RenameRequest<Name>;

/** A request that is answered. */
export type Request<Name = string> =
  | BindRequest<Name>
  | SearchRequest<Name>
  | CompareRequest<Name>
  | WriteRequest<Name>
  | ExtendedRequest;

/** A request that is not. */
export type Notice = { readonly kind: 'unbind' } | { readonly kind: 'abandon'; readonly messageId: number };

export function searchRequest<Name>(dn: Name, scope: Scope, more?: Partial<SearchRequest<Name>>): SearchRequest<Name> {
  return {
    kind: 'search',
    dn,
    scope,
    derefAliases: 0,
    sizeLimit: 0,
    timeLimit: 0,
    typesOnly: false,
    filter: EVERYTHING,
    attributes: [],
    controls: NO_CONTROLS,
    ...more,
  };
}

export function bindRequest<Name>(dn: Name, credentials: Buffer, mechanism?: string): BindRequest<Name> {
  return { kind: 'bind', dn, version: 3, mechanism, credentials, controls: NO_CONTROLS };
}

export function extendedRequest(oid: string, value?: Buffer): ExtendedRequest {
  return { kind: 'extended', oid, value, controls: NO_CONTROLS };
}

/** A search under a checked name and the limits that apply. Spelled out, since a spread is several times slower. */
export function searchAt<Name>(
  request: SearchRequest<unknown>,
  dn: Name,
  sizeLimit = request.sizeLimit,
  timeLimit = request.timeLimit,
): SearchRequest<Name> {
  const { scope, derefAliases, typesOnly, filter, attributes, controls } = request;
  return { kind: 'search', dn, scope, derefAliases, sizeLimit, timeLimit, typesOnly, filter, attributes, controls };
}

export const UPDATE_KINDS: readonly Request['kind'][] = ['add', 'modify', 'delete', 'rename'];
