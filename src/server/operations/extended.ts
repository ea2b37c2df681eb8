import { decodeCancel, decodePasswordModify } from '../../ldap/extended-values.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import type { ExtendedRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { homeOf } from '../directory/router.ts';
import { EXPLAIN_OID, explainOperation } from '../explain/operation.ts';
import { UNKNOWN_PEER } from '../net/transport.ts';
import type { ClientOperation } from './client-operation.ts';
import { NO_CONTROL, withSupportedControls } from './controls.ts';
import { quoted } from './trace.ts';
import { Transaction } from './transaction.ts';

type Handler = (request: ExtendedRequest, operation: ClientOperation) => Promise<Result> | Result;

const UNSUPPORTED: Result = { code: Code.protocolError, message: 'unsupported extended operation' };

/** What every change must pass, whatever its database. */
export function checkWritable({ session }: ClientOperation): void {
  if (session.host.phase === 'readOnly') throw new LdapError(Code.unwillingToPerform, 'the server is shutting down');
  // A client that resets its connection at once has no address any more, and would slip past rules that name it.
  if (session.peerName === UNKNOWN_PEER) throw new LdapError(Code.unavailable, 'the connection is lost');
}

/** For the operations that name no entry. */
function admit(
  name: string,
  request: ExtendedRequest,
  operation: ClientOperation,
  mount = operation.directory.frontend,
): void {
  operation.trace?.extension(name);
  mount.restrictions.check(withSupportedControls(request, NO_CONTROL), operation, operation.session);
}

function expectNoValue({ value }: ExtendedRequest): void {
  if (value?.length) throw new LdapError(Code.protocolError, 'no request data expected');
}

/** RFC 4532. */
function whoAmI(request: ExtendedRequest, operation: ClientOperation): Promise<Result> | Result {
  const { identity, authenticated, directory } = operation;
  const home = authenticated.key === '' ? undefined : homeOf(authenticated, operation, directory);
  admit('WHOAMI', request, operation, home);
  expectNoValue(request);
  return (
    home?.database.whoAmI?.(operation) ?? {
      code: Code.success,
      value: Buffer.from(identity.key && `dn:${identity.text}`),
    }
  );
}

/** RFC 3062. */
function modifyPassword({ value, controls }: ExtendedRequest, operation: ClientOperation): Promise<Result> | Result {
  const { schema, allDatabases } = operation.directory;
  const asked = decodePasswordModify(value);
  const { user, oldPassword, newPassword } = asked;
  const parts = [user !== undefined && `id=${quoted(user)}`, oldPassword && 'old', newPassword && 'new'];
  operation.trace?.extension(['PASSMOD', ...parts.filter(Boolean)].join(' '));
  if (operation.identity.key === '') {
    return { code: Code.strongerAuthRequired, message: 'only authenticated users may change passwords' };
  }
  checkWritable(operation);
  if (oldPassword?.length === 0 || newPassword?.length === 0) {
    return {
      code: Code.unwillingToPerform,
      message: `${oldPassword?.length === 0 ? 'old' : 'new'} password value is empty`,
    };
  }
  const dn = user ? schema.tryDn(user.replace(/^dn:/i, '')) : operation.identity;
  if (!dn) return { code: Code.invalidAttributeSyntax, message: 'Invalid DN' };
  return allDatabases.changePassword(
    withSupportedControls({ kind: 'password', ...asked, dn, controls }, allDatabases.controls),
    operation,
  );
}

/** RFC 3909. */
function cancel(request: ExtendedRequest, operation: ClientOperation): Result {
  const messageId = decodeCancel(request.value);
  admit(`CANCEL msg=${messageId}`, request, operation);
  const target = operation.session.scheduler.find(messageId);
  if (!target) return { code: Code.noSuchOperation, message: 'message ID not found' };
  if (target.kind === 'extended') return { code: Code.cannotCancel };
  // A write may have been applied already, and then must not be reported as cancelled.
  if (target.kind !== 'search' && target.kind !== 'compare') return { code: Code.tooLate };
  target.interrupt({ code: Code.canceled }, 'cancelled');
  return SUCCESS;
}

/** RFC 4511, section 4.14. */
async function startTls(request: ExtendedRequest, operation: ClientOperation): Promise<Result> {
  const { session, directory } = operation;
  const { tls } = directory.options;
  if (!tls) return UNSUPPORTED;
  admit('STARTTLS', request, operation);
  expectNoValue(request);
  // Lets the rest of this read be framed, so that all that came in clear behind the request is seen below.
  await Promise.resolve();
  const refuse = (message: string): Result => ({ code: Code.operationsError, message });
  if (session.protection) return refuse('TLS already started');
  if (session.scheduler.running.length > 1 || session.pending > 0 || session.midMessage) {
    return refuse('cannot start TLS when operations are outstanding');
  }
  const { disallows } = directory.frontend.restrictions;
  if (session.boundAs.key !== '' && !disallows.has('tls_2_anon')) {
    operation.trace?.line('AUTHZ anonymous mech=starttls ssf=0');
    session.forgetIdentity();
  }
  if (session.boundAs.key !== '' && disallows.has('tls_authc')) return refuse('cannot start TLS after authentication');
  operation.answer(SUCCESS);
  session.secure(tls);
  return SUCCESS;
}

function startTransaction(request: ExtendedRequest, operation: ClientOperation): Result {
  admit('TXN START', request, operation);
  expectNoValue(request);
  return operation.session.state(Transaction).start(operation.session.memory);
}

function endTransaction(request: ExtendedRequest, operation: ClientOperation): Promise<Result> {
  admit('TXN END', request, operation);
  checkWritable(operation);
  return operation.session.state(Transaction).end(request.value, operation);
}

function explain(request: ExtendedRequest, operation: ClientOperation): Promise<Result> {
  admit('EXPLAIN', request, operation);
  return explainOperation(request, operation);
}

const HANDLERS = new Map<string, Handler>([
  [ExtendedOid.whoAmI, whoAmI],
  [ExtendedOid.passwordModify, modifyPassword],
  [ExtendedOid.cancel, cancel],
  [ExtendedOid.startTls, startTls],
  [ExtendedOid.startTransaction, startTransaction],
  [ExtendedOid.endTransaction, endTransaction],
  [EXPLAIN_OID, explain],
]);

export function extended(request: ExtendedRequest, operation: ClientOperation): Promise<Result> | Result {
  operation.trace?.line(`EXT oid=${request.oid.replace(/[ "]/g, '?')}`);
  if (operation.version < 3) return { code: Code.protocolError, message: 'extended operations require LDAPv3' };
  return HANDLERS.get(request.oid)?.(request, operation) ?? UNSUPPORTED;
}
