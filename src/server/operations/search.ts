import { findControl, withoutControl } from '../../ldap/control.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { type Filter, MAX_FILTER_DEPTH } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { searchAt, type SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { watchIdentity } from '../auth/lasting.ts';
import { Generation } from '../directory/generation.ts';
import { ClientOperation } from './client-operation.ts';
import { nameOf } from './names.ts';
import { PagedSearches } from './paging/searches.ts';
import { limitAttributeList } from './standard-controls.ts';

function depthOf(filter: Filter): number {
  if (filter.kind === 'not') return 1 + depthOf(filter.filter);
  return 'filters' in filter ? 1 + filter.filters.reduce((most, part) => Math.max(most, depthOf(part)), 0) : 0;
}

export function checkSearch({ filter, attributes }: SearchRequest, { options }: Generation): void {
  if (options.maxFilterDepth < MAX_FILTER_DEPTH && depthOf(filter) > options.maxFilterDepth) {
    throw new LdapError(Code.protocolError, `the filter is nested more than ${options.maxFilterDepth} deep`);
  }
  limitAttributeList(attributes);
}

/** Undefined where the request's own base holds. */
export function searchBase({ dn, scope }: SearchRequest, { defaultSearchBase }: Generation): Dn | undefined {
  return dn === '' && scope !== 'base' ? (defaultSearchBase ?? EMPTY_DN) : undefined;
}

export function search(given: SearchRequest, operation: ClientOperation): Promise<Result> | Result {
  const { directory } = operation;
  const { allDatabases, registry } = directory;
  const { controls } = given;
  checkSearch(given, directory);
  const request = searchAt(given, searchBase(given, directory) ?? nameOf(given.dn, operation));
  operation.trace?.request(request);
  if (controls.length === 0) return allDatabases.search(request, operation, operation);
  const paging = findControl(controls, ControlOid.pagedResults);
  const rest = { ...request, controls: withoutControl(controls, ControlOid.pagedResults) };
  operation.waitsForChanges = controls.some(({ oid }) => registry.controls.get(oid)?.waitsForChanges);
  if (paging) return operation.session.state(PagedSearches).page(rest, paging, operation);
  if (operation.waitsForChanges) {
    operation.makeLasting((result) => operation.interrupt(result, 'cancelled'));
    watchIdentity(operation);
  }
  return allDatabases.search(rest, operation, operation);
}
