// How what a connection remembers is kept true when the configuration changes.
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { Generation } from '../directory/generation.ts';
import type { Arriving } from '../operations/names.ts';
import { RequestedOperation } from '../operations/requested.ts';
import { type Authentication, type ProvenName, rankOf } from './authentication.ts';
import { saslFingerprint, saslIdentityAgain } from './sasl-identity.ts';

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

/** Whether a SASL name must be mapped anew. Throws where the bind no longer holds at all. */
export function mustMapAgain({ identity, rank, proven, sasl }: Authentication, directory: Generation): boolean {
  // Which names are equal is for the schema to say.
  const name = directory.schema.tryDn(identity.text);
  if (!name) throw bindAgain('the schema has made its name invalid');
  const promoted = rankOf(name, directory) > rank;
  if (promoted && (takeovers(proven, directory) || proven.some(({ remote }) => remote)))
    throw bindAgain('its name has become a rootdn');
  return sasl !== undefined && (promoted || saslFingerprint(directory) !== sasl.fingerprint);
}

/** What a bind means in the operation's generation. The operation must be anonymous. */
export function renewed(known: Authentication, operation: Arriving): Authentication | Promise<Authentication> {
  const { directory } = operation;
  const { proven, sasl } = known;
  const takenOver = takeovers(proven, directory);
  if (!mustMapAgain(known, directory) || !sasl)
    return { ...known, identity: directory.schema.dn(known.identity.text), takenOver };
  const fingerprint = saslFingerprint(directory);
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
