// From what a SASL mechanism has established to the DN that the client is known by.
import type { Operation } from '../../api/operation.ts';
import type { SaslProof } from '../../api/sasl.ts';
import type { Dn } from '../../ldap/dn.ts';
import { Code, INVALID_CREDENTIALS, type Result } from '../../ldap/result.ts';
import type { Generation } from '../directory/generation.ts';

export interface SaslClaim extends SaslProof {
  readonly mechanism: string;
}

type MappingOperation = Operation & { readonly directory: Generation };

const NOT_AUTHORIZED: Result = { code: Code.insufficientAccessRights, message: 'not authorized to assume identity' };

/** Differs between two generations if they could make one claim two identities. */
export function saslFingerprint({ authorization, options }: Generation): string {
  return `${authorization.fingerprint} ${options.sasl.realm ?? ''}`;
}

export function mapUser(
  { authcId, mechanism }: Pick<SaslClaim, 'authcId' | 'mechanism'>,
  operation: MappingOperation,
): Promise<Dn> {
  const { authorization, options } = operation.directory;
  return authorization.mapUser(authcId, mechanism, operation, options.sasl.realm);
}

export function assumesAnother({ authcId, authzId }: SaslClaim): boolean {
  return authzId !== '' && authzId !== authcId;
}

export async function saslIdentity(claim: SaslClaim, operation: MappingOperation): Promise<Dn | Result> {
  const { schema, authorization } = operation.directory;
  const { mechanism, authcId, authzId, password } = claim;
  const name = schema.tryDn(password?.identity.text ?? authcId);
  if (!name) return INVALID_CREDENTIALS;
  const own = password ? name : await authorization.mapDn(name, operation);
  if (!assumesAnother(claim)) return own;
  const wanted = await authorization.resolve(
    /^(dn|u):/i.test(authzId) ? authzId : `u:${authzId}`,
    operation,
    mechanism,
  );
  return (await authorization.mayAssume(own, wanted, operation)) ? wanted : NOT_AUTHORIZED;
}

/** What the same bind would give now. Undefined if it would be refused, or need another entry's password. */
export async function saslIdentityAgain(claim: SaslClaim, operation: MappingOperation): Promise<Dn | undefined> {
  const checked = claim.password && operation.directory.schema.tryDn(claim.password.of.text);
  if (claim.password && (await mapUser(claim, operation)).key !== checked?.key) return undefined;
  const identity = await saslIdentity(claim, operation);
  return 'code' in identity ? undefined : identity;
}
