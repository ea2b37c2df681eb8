import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Schema } from '../../schema/model.ts';
import type { Privilege, Requester } from '../requester.ts';
import type { Rule } from '../rules/rule.ts';
import type { Lookups } from './lookups.ts';
import type { View } from './view.ts';

export type { Peer, Privilege, Requester } from '../requester.ts';

/** One requester's rights on one entry. */
export interface EntryRights {
  /**
   * `attribute` is a description, or one of the pseudo-attributes `entry` and `children`. Throws unavailable where
   * the answer hangs on a look-up that failed.
   */
  allows(privilege: Privilege, attribute: string, value?: Buffer): boolean;
}

/** One who keeps its own look-ups, and cannot always wait for another. */
export interface Waiter {
  readonly lookups: Lookups;
  /** Throws to prevent the look-up. */
  beforeWaiting(): void;
}

/** The compiled rules of one database, followed by the frontend's. */
export interface AccessPolicy {
  readonly schema: Schema;
  readonly rules: readonly Rule[];
  /**
   * Who judges search, compare, auth and write access: the database as it works, a proxy's target, or under
   * `metadir-strict-access` the guard in front of the proxy.
   */
  readonly judge: 'database' | 'target' | 'guard';
  /** `add_content_acl`. */
  readonly checksAddedContent: boolean;
  /** The attributes that an entry must come with for the rules to judge it. */
  readonly needs: readonly string[];
  /** `extra_attrs`. */
  readonly extraAttributes: readonly string[];
  /** The rules with all that the requester alone decides already decided. */
  viewFor(requester: Requester): View;
  /** Makes every look-up that the rules about the entry may need. A promise only if one is not cached. */
  rightsOn(requester: Requester, dn: Dn, entry: Entry): EntryRights | Promise<EntryRights>;
  /**
   * The answer to `question`, with no more look-ups than it takes. Where a verdict hangs on one, the question is broken
   * off, those of the first undecided clause are made, and it is asked again. So it must change nothing before its last
   * `allows`, and must let through what that throws.
   */
  ask<T>(
    requester: Requester,
    dn: Dn,
    entry: Entry,
    question: (rights: EntryRights) => T,
    waiter?: Waiter,
  ): T | Promise<T>;
  /** True when no rule can keep anything from this requester's searches. */
  readsEverything(requester: Requester): boolean;
}
