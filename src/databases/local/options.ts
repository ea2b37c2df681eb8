import type { AccessPolicy, EntryRights } from '../../access/policy/policy.ts';
import type { Operation } from '../../api/operation.ts';
import type { Passwords } from '../../api/passwords.ts';
import type { Section } from '../../config/settings/section.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { lastMod, maxDerefDepth, rootDn, schemaDn, suffix } from '../../server/settings/database.ts';
import { attributeOptions, serverId } from '../../server/settings/global.ts';
import { maxEntrySize } from './settings.ts';
import type { StoredEntry } from './storage.ts';

/** The settings of a local database that do not depend on its storage. */
export interface LocalOptions {
  readonly schema: Schema;
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly schemaDn: Dn;
  readonly attributeOptions: readonly string[];
  readonly lastMod: boolean;
  readonly serverId: number;
  readonly maxDerefDepth: number;
  /** In bytes; 0 for no limit. */
  readonly maxEntrySize: number;
}

export interface ServingOptions extends LocalOptions {
  readonly access: AccessPolicy;
  readonly passwords: Passwords;
  hashPassword(password: Buffer, operation: Operation): Promise<Buffer[]>;
}

export function readOptions(database: Section, global: Section, frontend: Section): LocalOptions {
  return {
    schema: database.schema,
    suffixes: database.all(suffix),
    rootDn: database.get(rootDn),
    schemaDn: frontend.get(schemaDn),
    attributeOptions: global.has(attributeOptions) ? global.all(attributeOptions).flat() : global.get(attributeOptions),
    lastMod: (database.has(lastMod) ? database : frontend).get(lastMod),
    serverId: global.get(serverId)?.id ?? 0,
    maxDerefDepth: database.get(maxDerefDepth),
    maxEntrySize: database.get(maxEntrySize),
  };
}

/** One requester's rights on any entry. */
export type RightsOn = (entry: StoredEntry) => EntryRights | Promise<EntryRights>;

export const ALL_RIGHTS: EntryRights = { allows: () => true };

/** What a filter may test, in the form that `evaluate` takes. */
export function searchable(rights: EntryRights): (attribute: string, value?: Buffer) => boolean {
  return (attribute, value) => rights.allows('search', attribute, value);
}
