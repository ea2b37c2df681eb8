import { findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import { resultOfOne } from '../helpers/writes.ts';
import { UNKNOWN_PEER } from '../net/transport.ts';
import { ClientOperation } from './client-operation.ts';
import { type Arriving, nameOf } from './names.ts';
import { Transaction } from './transaction.ts';

/** What every change must pass, whatever its database. */
export function checkWritable({ session }: ClientOperation): void {
  if (session.host.phase === 'readOnly') throw new LdapError(Code.unwillingToPerform, 'the server is shutting down');
  // A client that resets its connection at once has no address any more, and would slip past rules that name it.
  if (session.peerName === UNKNOWN_PEER) throw new LdapError(Code.unavailable, 'the connection is lost');
}

export function namedUpdate(request: WriteRequest, operation: Arriving): WriteRequest<Dn> {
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

/** A write that is no part of a transaction. */
export function writeAlone(write: Write, operation: ClientOperation): Promise<Result> {
  return operation.directory.allDatabases.update([write], operation).then(resultOfOne);
}

export function update(given: WriteRequest, operation: ClientOperation): Promise<Result> | Result {
  const transaction = findControl(given.controls, ControlOid.transactionSpecification);
  if (!transaction) return writeAlone(checkedUpdate(given, operation), operation);
  return operation.session.state(Transaction).add(transaction.value!, () => checkedUpdate(given, operation), operation);
}
