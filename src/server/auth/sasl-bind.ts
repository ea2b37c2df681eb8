import type { SaslContext } from '../../api/sasl.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { NO_CONTROL, withSupportedControls } from '../helpers/controls.ts';
import { ClientOperation } from '../operations/client-operation.ts';
import { quoted } from '../operations/trace.ts';
import type { ClientSession } from '../session/client-session.ts';
import { provenNames, rankOf } from './authentication.ts';
import { checkPassword, conclude } from './conclude.ts';
import { assumesAnother, mapUser, type SaslClaim, saslFingerprint, saslIdentity } from './sasl-identity.ts';

function contextFor(mechanism: string, request: BindRequest, operation: ClientOperation): SaslContext {
  return {
    operation,
    async checkPassword(authcId, credentials) {
      const dn = await mapUser({ mechanism, authcId }, operation);
      operation.session.sasl = true;
      const result = await checkPassword(dn, { ...request, credentials }, operation);
      return { result, password: { of: dn, identity: result.identity ?? dn } };
    },
  };
}

async function concludeSasl(claim: SaslClaim, result: Result, operation: ClientOperation): Promise<Result> {
  const { session, directory } = operation;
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

/** One step. A bind that was in progress goes on only with the same mechanism (RFC 4513, section 5.2.1.2). */
export async function saslBind(
  mechanism: string,
  request: BindRequest,
  operation: ClientOperation,
  inProgress: ClientSession['saslInProgress'],
): Promise<Result> {
  const { session } = operation;
  const { frontend, registry } = operation.directory;
  operation.trace?.line(`BIND dn=${quoted(request.dn)} method=163`);
  if (request.version < 3) throw new LdapError(Code.protocolError, 'SASL bind requires LDAPv3');
  frontend.restrictions.check(withSupportedControls(request, NO_CONTROL), operation, session);
  const kind = registry.mechanism(mechanism);
  const offered = registry.mechanismsFor(session);
  if (!kind || !offered.includes(mechanism)) {
    const message = `SASL mechanism not available; this connection offers ${offered.join(' and ') || 'none'}`;
    return kind?.refusal ?? { code: Code.authMethodNotSupported, message };
  }
  const exchange = inProgress?.mechanism === mechanism ? inProgress.exchange : kind.start();
  const step = await exchange.step(request.credentials, contextFor(mechanism, request, operation));
  if (step.kind === 'refused') return step.result;
  if (step.kind === 'proven') return concludeSasl({ ...step.proof, mechanism }, step.result, operation);
  session.saslInProgress = { mechanism, exchange };
  return { code: Code.saslBindInProgress, value: step.challenge };
}
