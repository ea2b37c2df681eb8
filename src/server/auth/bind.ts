import type { BindResult } from '../../api/database.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, type Result, SUCCESS } from '../../ldap/result.ts';
import { NO_CONTROL, withSupportedControls } from '../helpers/controls.ts';
import type { ClientOperation } from '../operations/client-operation.ts';
import { quoted } from '../operations/trace.ts';
import { provenNames, rankOf } from './authentication.ts';
import { checkPassword, conclude, leavingNoTrace } from './conclude.ts';
import { saslBind } from './sasl-bind.ts';

function concludeSimple(result: BindResult, given: Dn, operation: ClientOperation): Result {
  const identity = result.identity ?? given;
  const rank = rankOf(identity, operation.directory);
  return conclude(result, { identity, rank, proven: provenNames(given, identity, operation) }, operation);
}

/** Undefined if no database knows names of this form. */
async function logIn(request: BindRequest, operation: ClientOperation): Promise<BindResult | undefined> {
  const { directory } = operation;
  const result = await directory.allDatabases.login?.(request, operation);
  if (result?.code !== Code.success) return result;
  // Whoever can name an entry on a target must not become the administrator here.
  return !result.identity?.key || directory.isRootDn(result.identity) ? INVALID_CREDENTIALS : result;
}

async function bindWithoutDn(request: BindRequest, operation: ClientOperation): Promise<Result> {
  const { visible } = operation.directory;
  if (visible.some(({ database }) => database.login)) {
    operation.trace?.line(`BIND dn=${quoted(request.dn)} method=128`);
    if (request.credentials.length === 0) {
      return { code: Code.unwillingToPerform, message: 'unauthenticated bind (name with no password) disallowed' };
    }
    const result = await logIn(request, operation);
    if (result) return result.identity ? concludeSimple(result, result.identity, operation) : result;
  }
  operation.trace?.line(`do_bind: invalid dn (${request.dn.replace(/[ "]/g, '?')})`);
  return { code: Code.invalidDnSyntax, message: 'invalid DN' };
}

function simpleBind(request: BindRequest, operation: ClientOperation): Promise<Result> | Result {
  const { schema, frontend } = operation.directory;
  const dn = schema.tryDn(request.dn);
  if (!dn) return leavingNoTrace(bindWithoutDn(request, operation), operation);
  operation.trace?.line(`BIND dn="${dn.text}" method=128`);
  if (dn.key !== '' && request.credentials.length > 0) {
    return checkPassword(dn, request, operation).then((result) => concludeSimple(result, dn, operation));
  }
  frontend.restrictions.check(withSupportedControls({ ...request, dn }, NO_CONTROL), operation, operation.session);
  return SUCCESS;
}

/** By now the connection is anonymous, and has no other operation. */
export function bind(request: BindRequest, operation: ClientOperation): Promise<Result> | Result {
  const { session } = operation;
  const { version, mechanism } = request;
  if (version !== 2 && version !== 3)
    return { code: Code.protocolError, message: 'requested protocol version not supported' };
  if (version === 2 && !operation.directory.frontend.restrictions.allows.has('bind_v2')) {
    return { code: Code.protocolError, message: 'historical protocol version requested, use LDAPv3 instead' };
  }
  session.version = version;
  session.bound = true;
  const { saslInProgress } = session;
  session.saslInProgress = undefined;
  if (mechanism === undefined) return simpleBind(request, operation);
  return leavingNoTrace(saslBind(mechanism.toUpperCase(), request, operation, saslInProgress), operation);
}
