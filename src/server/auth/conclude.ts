// What simple and SASL binds share.
import { strengthOf } from '../../access/requester.ts';
import type { BindResult } from '../../api/database.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, type Result } from '../../ldap/result.ts';
import { ClientOperation } from '../operations/client-operation.ts';
import type { Authentication } from './authentication.ts';

/** Binds the connection if the result is a success. */
export function conclude(result: Result, authentication: Authentication, operation: ClientOperation): Result {
  const { session } = operation;
  const { identity, sasl } = authentication;
  if (result.code !== Code.success || identity.key === '') return result;
  session.authentication = authentication;
  session.sasl = sasl !== undefined;
  const mechanism = sasl?.claim.mechanism ?? 'SIMPLE';
  operation.trace?.line(`BIND dn="${identity.text}" mech=${mechanism} bind_ssf=0 ssf=${strengthOf(session)}`);
  return result;
}

/** These binds can fail after a database has accepted the password, and it must not go on as that user. */
export function leavingNoTrace(outcome: Promise<Result>, { session }: ClientOperation): Promise<Result> {
  return outcome.finally(() => {
    if (session.boundAs.key === '' && !session.closed) session.forgetIdentity();
  });
}

export function checkPassword(dn: Dn, request: BindRequest, operation: ClientOperation): Promise<BindResult> {
  const { allDatabases } = operation.directory;
  const { version, credentials, controls } = request;
  const named = { kind: 'bind', dn, version, mechanism: undefined, credentials, controls } as const;
  return allDatabases.bind(named, operation);
}
