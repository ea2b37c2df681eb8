import type { Mount } from '../../api/database.ts';
import type { ExtendedKind } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import { decodeCancel, decodePasswordModify } from '../../ldap/extended-values.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import type { ExtendedRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { Generation } from '../directory/generation.ts';
import { homeOf } from '../directory/router.ts';
import { ClientOperation, runningRequest } from './client-operation.ts';
import { quoted } from './trace.ts';
import { Transaction } from './transaction.ts';
import { checkWritable, writeAlone } from './update.ts';

function expectNoValue({ value }: ExtendedRequest): void {
  if (value?.length) throw new LdapError(Code.protocolError, 'no request data expected');
}

function homeOfClient(operation: Operation): Mount | undefined {
  return operation.authenticated.key === '' ? undefined : homeOf(operation.authenticated, operation);
}

/** RFC 4532. */
function whoAmI(request: ExtendedRequest, operation: Operation): Promise<Result> | Result {
  expectNoValue(request);
  const { identity } = operation;
  const own = { code: Code.success, value: Buffer.from(identity.key && `dn:${identity.text}`) };
  const asking = homeOfClient(operation)?.database.extended?.(request, operation);
  return asking?.then((answer) => answer ?? own) ?? own;
}

function describePasswordModify({ value }: ExtendedRequest): string {
  const { user, oldPassword, newPassword } = decodePasswordModify(value);
  const parts = [user !== undefined && `id=${quoted(user)}`, oldPassword && 'old', newPassword && 'new'];
  return ['PASSMOD', ...parts.filter(Boolean)].join(' ');
}

/** RFC 3062. */
function modifyPassword({ value, controls }: ExtendedRequest, operation: ClientOperation): Promise<Result> | Result {
  const asked = decodePasswordModify(value);
  const { user, oldPassword, newPassword } = asked;
  if (operation.identity.key === '') {
    return { code: Code.strongerAuthRequired, message: 'only authenticated users may change passwords' };
  }
  checkWritable(operation);
  if (oldPassword?.length === 0 || newPassword?.length === 0) {
    const which = oldPassword?.length === 0 ? 'old' : 'new';
    return { code: Code.unwillingToPerform, message: `${which} password value is empty` };
  }
  const dn = user ? operation.directory.schema.tryDn(user.replace(/^dn:/i, '')) : operation.identity;
  if (!dn) return { code: Code.invalidAttributeSyntax, message: 'Invalid DN' };
  return writeAlone({ kind: 'password', ...asked, dn, controls }, operation);
}

/** RFC 3909. */
function cancel({ value }: ExtendedRequest, { session }: ClientOperation): Result {
  const target = runningRequest(session, decodeCancel(value));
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
  expectNoValue(request);
  // Lets the rest of this read be framed, so that all that came in clear behind the request is seen below.
  await Promise.resolve();
  const refuse = (message: string): Result => ({ code: Code.operationsError, message });
  if (session.protection) return refuse('TLS already started');
  if (session.running.length > 1 || session.pending > 0 || session.midMessage) {
    return refuse('cannot start TLS when operations are outstanding');
  }
  const { disallows } = directory.frontend.restrictions;
  if (session.boundAs.key !== '' && !disallows.has('tls_2_anon')) {
    operation.trace?.line('AUTHZ anonymous mech=starttls ssf=0');
    session.forgetIdentity();
  }
  if (session.boundAs.key !== '' && disallows.has('tls_authc')) return refuse('cannot start TLS after authentication');
  operation.answer(SUCCESS);
  session.secure(directory.options.tls!);
  return SUCCESS;
}

function startTransaction(request: ExtendedRequest, { session }: ClientOperation): Result {
  expectNoValue(request);
  return session.state(Transaction).start(session.memory);
}

function endTransaction({ value }: ExtendedRequest, operation: ClientOperation): Promise<Result> {
  checkWritable(operation);
  return operation.session.state(Transaction).end(value, operation);
}

/** These are given the server's own operation, since they concern the connection. */
export const standardExtendedOperations: readonly ExtendedKind[] = [
  {
    oid: ExtendedOid.startTls,
    describe: () => 'STARTTLS',
    available: ({ options }: Generation) => options.tls !== undefined,
    announced: true,
    perform: startTls,
  },
  {
    oid: ExtendedOid.passwordModify,
    describe: describePasswordModify,
    announced: true,
    restrictedBy: () => 'router',
    perform: modifyPassword,
  },
  {
    oid: ExtendedOid.whoAmI,
    describe: () => 'WHOAMI',
    announced: true,
    restrictedBy: (_, operation) => homeOfClient(operation),
    perform: whoAmI,
  },
  {
    oid: ExtendedOid.cancel,
    describe: ({ value }) => `CANCEL msg=${decodeCancel(value)}`,
    announced: true,
    perform: cancel,
  },
  { oid: ExtendedOid.endTransaction, describe: () => 'TXN END', announced: true, perform: endTransaction },
  { oid: ExtendedOid.startTransaction, describe: () => 'TXN START', announced: true, perform: startTransaction },
];
