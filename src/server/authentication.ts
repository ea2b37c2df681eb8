// What a connection remembers of its bind, and how that is kept true when the configuration changes.
import { type Dn, EMPTY_DN } from '../ldap/dn.ts';
import { Code, LdapError } from '../ldap/result.ts';
import type { RequestedOperation } from './base-operation.ts';
import type { Generation } from './generation.ts';
import type { Operation } from './operation.ts';
import { type SaslClaim, saslFingerprint, saslIdentityAgain } from './sasl-identity.ts';

/** A name whose password was accepted, with the id of the database that served it then. */
interface ProvenName {
  readonly text: string;
  readonly holderId: string | undefined;
}

/** It holds only text and ids, so that an idle connection keeps no generation alive. */
export interface Authentication {
  readonly identity: Dn;
  readonly proven: readonly ProvenName[];
  /** With the fingerprint of the settings that made it that identity. */
  readonly sasl?: { readonly claim: SaslClaim; readonly fingerprint: string } | undefined;
  /** The databases that have come to serve a proven name since, each with the name. */
  readonly takenOver?: ReadonlyMap<string, Dn> | undefined;
}

export function provenNames(given: Dn, identity: Dn, { directory }: Operation): ProvenName[] {
  const names = given.key === identity.key ? [given] : [identity, given];
  return names.map((dn) => ({ text: dn.text, holderId: directory.select(dn)?.id }));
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
  const fingerprint = sasl && saslFingerprint(directory);
  if (sasl && fingerprint && fingerprint !== sasl.fingerprint) {
    return saslIdentityAgain(sasl.claim, operation).then((identity) => {
      if (!identity) throw bindAgain('the rules for SASL names have changed');
      return { identity, proven, sasl: { ...sasl, fingerprint }, takenOver };
    });
  }
  // Which names are equal is for the schema to say.
  const identity = directory.schema.tryDn(known.identity.text);
  if (!identity) throw bindAgain('the schema has made its name invalid');
  return { identity, proven, sasl, takenOver };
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
