// What a connection remembers of its bind, and how that is kept true when the configuration changes.
import type { Operation } from '../../api/operation.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Generation } from '../directory/generation.ts';
import type { RequestedOperation } from '../operations/base-operation.ts';
import { type SaslClaim, saslFingerprint, saslIdentityAgain } from './sasl-identity.ts';

/** A name whose password was accepted, with the id of the database that served it then. */
interface ProvenName {
  readonly text: string;
  readonly holderId: string | undefined;
  /** Whether that database may have had a target check the password. */
  readonly remote: boolean;
}

/** 0 for a user, 1 for a rootdn, 2 for one with a `rootpw`. The higher, the fewer kinds of bind can give it. */
type Rank = 0 | 1 | 2;

export function rankOf(identity: Dn, directory: Generation): Rank {
  if (!directory.isRootDn(identity)) return 0;
  return directory.hasRootPassword(identity) ? 2 : 1;
}

/** It holds only text and ids, so that an idle connection keeps no generation alive. */
export interface Authentication {
  readonly identity: Dn;
  readonly rank: Rank;
  readonly proven: readonly ProvenName[];
  /** With the fingerprint of the settings that made it that identity. */
  readonly sasl?: { readonly claim: SaslClaim; readonly fingerprint: string } | undefined;
  /** The databases that have come to serve a proven name since, each with the name. */
  readonly takenOver?: ReadonlyMap<string, Dn> | undefined;
}

export function provenNames(given: Dn, identity: Dn, { directory }: Operation): ProvenName[] {
  const names = given.key === identity.key ? [given] : [identity, given];
  return names.map((dn) => {
    const holder = directory.select(dn);
    return { text: dn.text, holderId: holder?.id, remote: !holder || holder.database.sourceOf !== undefined };
  });
}

function bindAgain(reason: string): LdapError {
  return new LdapError(Code.unavailable, `${reason} since this client bound; bind again`);
}

function takeovers(proven: readonly ProvenName[], directory: Generation): Map<string, Dn> | undefined {
  let taken: Map<string, Dn> | undefined;
  for (const { text, holderId } of proven) {
    const dn = directory.schema.tryDn(text);
    const holder = dn && directory.select(dn);
    if (holder && holder.id !== holderId) (taken ??= new Map()).set(holder.id, dn);
  }
  return taken;
}

function renewed(known: Authentication, operation: RequestedOperation): Authentication | Promise<Authentication> {
  const { directory } = operation;
  const { proven, sasl } = known;
  const takenOver = takeovers(proven, directory);
  // Which names are equal is for the schema to say.
  const identity = directory.schema.tryDn(known.identity.text);
  if (!identity) throw bindAgain('the schema has made its name invalid');
  const promoted = rankOf(identity, directory) > known.rank;
  if (promoted && (takenOver || proven.some(({ remote }) => remote))) throw bindAgain('its name has become a rootdn');
  const fingerprint = sasl ? saslFingerprint(directory) : '';
  if (!sasl || (!promoted && fingerprint === sasl.fingerprint)) return { ...known, identity, takenOver };
  return saslIdentityAgain(sasl.claim, operation).then((mapped) => {
    if (!mapped) throw bindAgain('the rules for SASL names have changed');
    return { identity: mapped, rank: rankOf(mapped, directory), proven, sasl: { ...sasl, fingerprint }, takenOver };
  });
}

/** For a connection's first operation in a generation. A promise only if a look-up is needed. */
export function catchUp(operation: RequestedOperation): Promise<void> | undefined {
  const { session, directory } = operation;
  const adopt = (authentication: Authentication | undefined): undefined => {
    session.authentication = authentication;
    session.generation = directory.serial;
    operation.identity = operation.authenticated = session.boundAs;
  };
  // A mapping is judged as it was during the bind, when the client was still nobody.
  operation.identity = operation.authenticated = EMPTY_DN;
  const renewal = session.authentication && renewed(session.authentication, operation);
  const naming = session.nameHost(directory.options.reverseLookup);
  if (!naming && !(renewal instanceof Promise)) return adopt(renewal);
  return Promise.all([renewal, naming]).then(([authentication]) => adopt(authentication));
}
