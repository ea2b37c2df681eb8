import type { AccessPolicy } from '../../access/policy/policy.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Logger } from '../../log/logger.ts';
import type { Schema } from '../../schema/model.ts';
import type { DnCache } from './routing/dn-cache.ts';
import type { Routing } from './routing/routing.ts';
import type { Target } from './target.ts';

/** One compiled meta, asyncmeta or ldap database: its targets, and what holds for them all. */
export interface Proxy {
  /** That of its config entry. */
  readonly id: string;
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly routing: Routing;
  readonly defaultTarget: Target | undefined;
  readonly dnCache: DnCache;
  readonly onError: 'continue' | 'report' | 'stop';
  readonly virtualRoot: boolean;
  /** False for `database ldap`, which passes its server's results on as they are. */
  readonly joinsTargets: boolean;
  /** Whether a name that no target serves is matched as far as the suffix. slapd's asyncmeta matches nothing. */
  readonly matchesSuffix: boolean;
  readonly schema: Schema;
  /** The name of the entry that publishes the schema. */
  readonly schemaDn: string;
  readonly access: AccessPolicy;
  readonly log: Logger;
}
