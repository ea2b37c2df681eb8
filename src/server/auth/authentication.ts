// What a connection remembers of its bind.
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Generation } from '../directory/generation.ts';
import type { SaslClaim } from './sasl-identity.ts';

/** A name whose password was accepted, with the id of the database that served it then. */
export interface ProvenName {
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
