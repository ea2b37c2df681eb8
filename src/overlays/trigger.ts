import type { Database } from '../api/database.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Attribute } from '../ldap/entry.ts';
import type { Filter } from '../ldap/filter.ts';
import type { Modification, WriteRequest } from '../ldap/request.ts';

export interface NamedEntry {
  readonly dn: Dn;
  readonly attributes: readonly Attribute[];
}

/** A database's entries, in the middle of a write. No access rule applies. */
export interface TriggerScope {
  get(dn: Dn): NamedEntry | undefined;
  /** The names of the entries with `attribute` that match. Other writes wait, so an index should serve the filter. */
  find(attribute: string, filter: Filter): Promise<Dn[]>;
  /**
   * Changes an entry as part of the write, skipping changes that do not apply. It sets off no trigger,
   * and leaves alone an entry that is missing or that would then break the schema.
   */
  amend(dn: Dn, changes: readonly Modification[]): void;
}

/** An overlay's part in the writes of a database that stores entries: all is stored together, or nothing. */
export interface Trigger {
  /** May refuse a request or change it. Its attributes are valid, and spelled as the schema spells them. */
  before(request: WriteRequest<Dn>, scope: TriggerScope): WriteRequest<Dn>;
  /** `old` is undefined after an add, and `now` after a delete. */
  after(
    request: WriteRequest<Dn>,
    old: NamedEntry | undefined,
    now: NamedEntry | undefined,
    scope: TriggerScope,
  ): Promise<void>;
}

export interface TakesTriggers extends Database {
  withTrigger(trigger: Trigger): TakesTriggers;
}

export function takesTriggers(database: Database): database is TakesTriggers {
  return 'withTrigger' in database;
}
