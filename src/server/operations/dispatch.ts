import { findControl, withoutControl } from '../../ldap/control.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { type Filter, MAX_FILTER_DEPTH } from '../../ldap/filter.ts';
import { type Identifier, parseIdentifier } from '../../ldap/identifier.ts';
import { ControlOid } from '../../ldap/oids.ts';
import {
  type CompareRequest,
  type Request,
  searchAt,
  type SearchRequest,
  type WriteRequest,
} from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { catchUp } from '../auth/authentication.ts';
import { bind } from '../auth/bind.ts';
import type { ClientOperation } from './client-operation.ts';
import { checkControls, limitAttributeList, withSupportedControls } from './controls.ts';
import { checkWritable, extended } from './extended.ts';
import { PagedSearches } from './paging/searches.ts';
import { quoted } from './trace.ts';
import { Transaction } from './transaction.ts';

function nameOf(text: string, operation: ClientOperation): Dn {
  try {
    return operation.directory.schema.dn(text);
  } catch (error) {
    operation.trace?.line(`do_${operation.kind === 'rename' ? 'modrdn' : operation.kind}: invalid dn: ${quoted(text)}`);
    throw error;
  }
}

function depthOf(filter: Filter): number {
  if (filter.kind === 'not') return 1 + depthOf(filter.filter);
  return 'filters' in filter ? 1 + filter.filters.reduce((most, part) => Math.max(most, depthOf(part)), 0) : 0;
}

function search(given: SearchRequest, operation: ClientOperation): Promise<Result> | Result {
  const { allDatabases, defaultSearchBase, options } = operation.directory;
  const { scope, filter, controls } = given;
  if (options.maxFilterDepth < MAX_FILTER_DEPTH && depthOf(filter) > options.maxFilterDepth) {
    throw new LdapError(Code.protocolError, `the filter is nested more than ${options.maxFilterDepth} deep`);
  }
  limitAttributeList(given.attributes);
  const dn = given.dn === '' && scope !== 'base' ? (defaultSearchBase ?? EMPTY_DN) : nameOf(given.dn, operation);
  const request = searchAt(given, dn);
  operation.trace?.request(request);
  if (controls.length === 0) return allDatabases.search(request, operation, operation);
  const paging = findControl(controls, ControlOid.pagedResults);
  const rest = withSupportedControls(
    { ...request, controls: withoutControl(controls, ControlOid.pagedResults) },
    allDatabases.controls,
  );
  if (paging) return operation.session.state(PagedSearches).page(rest, paging, operation);
  return allDatabases.search(rest, operation, operation);
}

function namedUpdate(request: WriteRequest, operation: ClientOperation): WriteRequest<Dn> {
  const dn = nameOf(request.dn, operation);
  if (request.kind !== 'rename') return { ...request, dn };
  const newRdn = operation.directory.schema.tryDn(request.newRdn);
  if (!newRdn?.key || newRdn.key.includes(',')) throw new LdapError(Code.invalidDnSyntax, 'invalid new RDN');
  const newSuperior = request.newSuperior === undefined ? undefined : nameOf(request.newSuperior, operation);
  return { ...request, dn, newRdn, newSuperior };
}

function checkedUpdate(given: WriteRequest, operation: ClientOperation): WriteRequest<Dn> {
  const request = namedUpdate(given, operation);
  operation.trace?.request(request);
  checkWritable(operation);
  if (request.kind !== 'add') return request;
  if (request.attributes.length === 0) throw new LdapError(Code.protocolError, 'no attributes provided');
  const empty = request.attributes.find(({ values }) => values.length === 0);
  if (empty) throw new LdapError(Code.protocolError, `no values for attribute type ${empty.name}`);
  return request;
}

function update(given: WriteRequest, operation: ClientOperation): Promise<Result> | Result {
  const { session, directory } = operation;
  const transaction = findControl(given.controls, ControlOid.transactionSpecification);
  if (transaction)
    return session.state(Transaction).add(transaction.value!, () => checkedUpdate(given, operation), operation);
  return directory.allDatabases.write(
    withSupportedControls(checkedUpdate(given, operation), directory.allDatabases.controls),
    operation,
  );
}

/** From here on the request is one on the entry's DN, so that routing, limits and access rules hold as for any other. */
async function performOn(
  { key, container }: Identifier,
  request: SearchRequest | CompareRequest,
  operation: ClientOperation,
): Promise<Result> {
  const asked = { key, container: container === undefined ? undefined : nameOf(container, operation), request };
  const found = await operation.directory.allDatabases.resolve?.(asked, operation);
  if (operation.stopped) return { code: Code.canceled };
  if (found && !found.dn) return found;
  // Where no database knows such names, it is an invalid DN like any other.
  return perform({ ...request, dn: (found?.dn ?? nameOf(request.dn, operation)).text }, operation);
}

function perform(request: Request, operation: ClientOperation): Promise<Result> | Result {
  if ((request.kind === 'search' || request.kind === 'compare') && request.dn.startsWith('<')) {
    const identifier = parseIdentifier(request.dn);
    if (identifier) return performOn(identifier, request, operation);
  }
  switch (request.kind) {
    case 'search':
      return search(request, operation);
    case 'bind':
      return bind(request, operation);
    case 'compare': {
      const { allDatabases } = operation.directory;
      const named = { ...request, dn: nameOf(request.dn, operation) };
      operation.trace?.request(named);
      return allDatabases.compare(withSupportedControls(named, allDatabases.controls), operation);
    }
    case 'extended':
      return extended(request, operation);
    default:
      return update(request, operation);
  }
}

/** RFC 4370. */
async function performAs(authzId: string, request: Request, operation: ClientOperation): Promise<Result> {
  const { authorization, frontend } = operation.directory;
  const denied = (reason: string): LdapError => new LdapError(Code.authorizationDenied, reason);
  if (operation.authenticated.key === '' && !frontend.restrictions.allows.has('proxy_authz_anon')) {
    throw denied('anonymous proxied authorization not allowed');
  }
  const wanted = await authorization.resolve(authzId, operation).catch((error: unknown) => {
    throw error instanceof LdapError ? denied(`authzId mapping failed: ${error.message}`) : error;
  });
  if (!(await authorization.mayAssume(operation.authenticated, wanted, operation))) {
    throw denied('not authorized to assume identity');
  }
  if (operation.stopped) return { code: Code.canceled };
  operation.identity = wanted;
  operation.trace?.line(`PROXYAUTHZ dn="${wanted.key || 'anonymous'}"`);
  return perform(request, operation);
}

function withControls(request: Request, operation: ClientOperation): Promise<Result> | Result {
  if (request.controls.length === 0) return perform(request, operation);
  if (operation.version < 3 && request.kind !== 'bind')
    throw new LdapError(Code.protocolError, 'controls require LDAPv3');
  const controls = checkControls(request, operation.directory.frontend.restrictions);
  const proxied = findControl(controls, ControlOid.proxiedAuthorization);
  if (!proxied) return perform({ ...request, controls }, operation);
  const rest = { ...request, controls: withoutControl(controls, proxied.oid) };
  return performAs(proxied.value!.toString(), rest, operation);
}

/** Takes a request from its decoding to the database, or to the part of the server that answers it. */
export function dispatch(request: Request, operation: ClientOperation): Promise<Result> | Result {
  const { session, directory } = operation;
  if (session.host.phase === 'closing') throw new LdapError(Code.unavailable, 'the server is shutting down');
  operation.request = request;
  const waiting = session.generation === directory.serial ? undefined : catchUp(operation);
  if (!waiting) return withControls(request, operation);
  return waiting.then(() => (operation.stopped ? { code: Code.canceled } : withControls(request, operation)));
}
