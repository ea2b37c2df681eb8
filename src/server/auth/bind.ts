import { isUtf8 } from 'node:buffer';
import { strengthOf } from '../../access/requester.ts';
import type { BindResult } from '../../api/database.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import type { ClientOperation } from '../operations/client-operation.ts';
import { NO_CONTROL, withSupportedControls } from '../operations/controls.ts';
import { quoted } from '../operations/trace.ts';
import { type Authentication, provenNames, rankOf } from './authentication.ts';
import { assumesAnother, mapUser, type SaslClaim, saslFingerprint, saslIdentity } from './sasl-identity.ts';
import { mechanismsFor } from './sasl-mechanisms.ts';

/** Binds the connection if the result is a success. */
function conclude(result: Result, authentication: Authentication, operation: ClientOperation): Result {
  const { session } = operation;
  const { identity, sasl } = authentication;
  if (result.code !== Code.success || identity.key === '') return result;
  session.authentication = authentication;
  session.sasl = sasl !== undefined;
  const mechanism = sasl?.claim.mechanism ?? 'SIMPLE';
  operation.trace?.line(`BIND dn="${identity.text}" mech=${mechanism} bind_ssf=0 ssf=${strengthOf(session)}`);
  return result;
}

function concludeSimple(result: BindResult, given: Dn, operation: ClientOperation): Result {
  const identity = result.identity ?? given;
  const rank = rankOf(identity, operation.directory);
  return conclude(result, { identity, rank, proven: provenNames(given, identity, operation) }, operation);
}

/** These binds can fail after a database has accepted the password, and it must not go on as that user. */
function leavingNoTrace(outcome: Promise<Result>, { session }: ClientOperation): Promise<Result> {
  return outcome.finally(() => {
    if (session.boundAs.key === '' && !session.closed) session.forgetIdentity();
  });
}

function checkPassword(dn: Dn, request: BindRequest, operation: ClientOperation): Promise<BindResult> {
  const { allDatabases } = operation.directory;
  const { version, credentials, controls } = request;
  const named = { kind: 'bind', dn, version, mechanism: undefined, credentials, controls } as const;
  return allDatabases.bind(withSupportedControls(named, allDatabases.controls), operation);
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

interface Proof extends SaslClaim {
  readonly result: BindResult;
}

function proveExternal({ credentials }: BindRequest, { session }: ClientOperation): Proof {
  return { result: SUCCESS, mechanism: 'EXTERNAL', authcId: session.externalName!, authzId: credentials.toString() };
}

/** RFC 4616. The password is checked by a bind, so that it works for entries on a target too. */
async function provePlain(request: BindRequest, operation: ClientOperation): Promise<Proof> {
  const [authzId = '', authcId = '', password, ...excess] = request.credentials.toString().split('\0');
  const claim = { mechanism: 'PLAIN', authcId, authzId };
  if (!authcId || !password || excess.length > 0 || !isUtf8(request.credentials)) {
    return { ...claim, result: INVALID_CREDENTIALS };
  }
  const dn = await mapUser(claim, operation);
  operation.session.sasl = true;
  const result = await checkPassword(dn, { ...request, credentials: Buffer.from(password) }, operation);
  return { ...claim, result, password: { of: dn, identity: result.identity ?? dn } };
}

async function saslBind(mechanism: string, request: BindRequest, operation: ClientOperation): Promise<Result> {
  const { session, directory } = operation;
  const { frontend, options } = directory;
  operation.trace?.line(`BIND dn=${quoted(request.dn)} method=163`);
  if (request.version < 3) throw new LdapError(Code.protocolError, 'SASL bind requires LDAPv3');
  frontend.restrictions.check(withSupportedControls(request, NO_CONTROL), operation, session);
  const offered = mechanismsFor(session, options);
  if (!offered.includes(mechanism)) {
    if (mechanism === 'PLAIN') return { code: Code.confidentialityRequired, message: 'PLAIN needs TLS or ldapi' };
    const message = `SASL mechanism not available; this connection offers ${offered.join(' and ') || 'none'}`;
    return { code: Code.authMethodNotSupported, message };
  }
  // A client that sent no initial response gets an empty challenge (RFC 4422, section 5).
  if (mechanism === 'PLAIN' && request.credentials.length === 0) {
    return { code: Code.saslBindInProgress, value: Buffer.alloc(0) };
  }
  const { result, ...claim } = await (mechanism === 'PLAIN' ? provePlain : proveExternal)(request, operation);
  if (result.code !== Code.success) return result;
  const identity = await saslIdentity(claim, operation);
  if ('code' in identity) return identity;
  const { authcId, authzId, password } = claim;
  // A target that took the password knows the client by the name that it has just given up.
  const staysItself = !assumesAnother(claim);
  if (!staysItself) session.forgetIdentity();
  operation.trace?.line(`BIND authcid=${quoted(authcId)} authzid=${quoted(authzId || authcId)}`);
  const proven = password && staysItself ? provenNames(password.of, identity, operation) : [];
  const sasl = { claim, fingerprint: saslFingerprint(directory) };
  return conclude(result, { identity, rank: rankOf(identity, directory), proven, sasl }, operation);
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
  if (mechanism === undefined) return simpleBind(request, operation);
  return leavingNoTrace(saslBind(mechanism.toUpperCase(), request, operation), operation);
}
