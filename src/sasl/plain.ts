import { isUtf8 } from 'node:buffer';
import { strengthOf } from '../access/requester.ts';
import type { SaslContext, SaslMechanism, SaslStep } from '../api/sasl.ts';
import { Code, INVALID_CREDENTIALS } from '../ldap/result.ts';

async function step(credentials: Buffer, context: SaslContext): Promise<SaslStep> {
  // A client that sent no initial response gets an empty challenge (RFC 4422, section 5).
  if (credentials.length === 0) return { kind: 'challenge', challenge: credentials };
  const [authzId = '', authcId = '', secret, ...excess] = credentials.toString().split('\0');
  if (!authcId || !secret || excess.length > 0 || !isUtf8(credentials)) {
    return { kind: 'refused', result: INVALID_CREDENTIALS };
  }
  const { result, password } = await context.checkPassword(authcId, Buffer.from(secret));
  if (result.code !== Code.success) return { kind: 'refused', result };
  return { kind: 'proven', proof: { authcId, authzId, password }, result };
}

/** RFC 4616. */
export const plain: SaslMechanism = {
  name: 'PLAIN',
  fails: ['noactive', 'nodict', 'forwardsec'],
  suits: (session, flags) => strengthOf(session) > 1 || !flags.has('noplain'),
  refusal: { code: Code.confidentialityRequired, message: 'PLAIN needs TLS or ldapi' },
  start: () => ({ step }),
};
