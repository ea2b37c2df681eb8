import type { Dn } from '../ldap/dn.ts';
import type { Result } from '../ldap/result.ts';
import type { Operation, Session } from './operation.ts';

/** Who a mechanism has found the client to be. */
export interface SaslProof {
  readonly authcId: string;
  /** Empty unless the client asks to act as another. */
  readonly authzId: string;
  /** From `checkPassword`. Without it, `authcId` is a DN that something else vouches for. */
  readonly password?: CheckedPassword;
}

/** The entry whose password was checked, and who that made the client. */
export interface CheckedPassword {
  readonly of: Dn;
  readonly identity: Dn;
}

export type SaslStep =
  | { readonly kind: 'challenge'; readonly challenge: Buffer }
  | { readonly kind: 'refused'; readonly result: Result }
  | { readonly kind: 'proven'; readonly proof: SaslProof; readonly result: Result };

/** What the server does for a mechanism during one step. */
export interface SaslContext {
  readonly operation: Operation;
  /** Maps the name with `authz-regexp`, and binds as that entry, so that it works for entries on a target too. */
  checkPassword(authcId: string, password: Buffer): Promise<{ result: Result; password: CheckedPassword }>;
}

/** One bind, from its first request to its last. */
export interface SaslExchange {
  step(credentials: Buffer, context: SaslContext): SaslStep | Promise<SaslStep>;
}

export interface SaslMechanism {
  readonly name: string;
  /** The flags of `sasl-secprops` that it cannot satisfy. */
  readonly fails: readonly string[];
  /** Whether it can work on this connection. `flags` are those of `sasl-secprops`. */
  suits(session: Session, flags: ReadonlySet<string>): boolean;
  /** The answer where it is not offered, if there is a better one than "not available". */
  readonly refusal?: Result;
  start(): SaslExchange;
}
