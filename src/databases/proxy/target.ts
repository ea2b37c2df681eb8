import type { Dn } from '../../ldap/dn.ts';
import type { Request } from '../../ldap/request.ts';
import type { Pattern } from '../../rewrite/engine/posix.ts';
import type { Translator } from '../../rewrite/translator.ts';
import type { ScopeMaker } from '../../translation/scopes.ts';
import type { Health } from '../../upstream/health.ts';
import type { Pool } from '../../upstream/pool.ts';
import type { QuarantineStep } from '../../upstream/quarantine.ts';
import type { Balance } from '../../upstream/replicas.ts';
import type { PooledRoute, Routes } from '../../upstream/pooled-routes.ts';
import type { Discovery } from './discovery/discovery.ts';
import type { IdentityPolicy } from './identity/identity.ts';
import type { LoginRule, SubtreeRule } from './values/selection.ts';

export interface TargetRoutes {
  /** For clients' own binds. */
  readonly binding: Routes;
  readonly anonymous: Routes;
  /** idassert-bind's account; anonymous where there is none. */
  readonly service: Routes;
  readonly privileged: Routes;
  /** The endpoints of `binding`, each with the position of its URI. */
  readonly replicaOf: ReadonlyMap<string, number>;
}

/** How requests are sent and repeated. */
export interface Delivery {
  /** Milliseconds of silence. */
  readonly timeouts: Readonly<Record<Request['kind'], number>>;
  /** How often a read is repeated on a new connection to the same URI. */
  readonly repeats: number;
  readonly maxTimeouts: number;
  readonly quarantine: readonly QuarantineStep[] | undefined;
  readonly balance: Balance;
  readonly cancel: 'abandon' | 'ignore' | 'exop' | 'exop-discover';
  readonly version: number;
  readonly trackSessions: boolean;
  readonly neverShare: boolean;
  readonly rebindAsUser: boolean;
  readonly reuseBoundLinks: boolean;
}

/** What is done to searches and their answers, beyond rewriting. */
export interface SearchHandling {
  readonly chaseReferrals: boolean;
  readonly noReferences: boolean;
  readonly noUndefinedFilter: boolean;
  readonly absoluteFilters: boolean | 'discover';
  /** client-pr: a page size, 0 for none, or -1 to follow pages that were not asked for. */
  readonly pageSize: number;
  readonly fetchRanges: boolean;
}

/** One compiled target. It does not know its position, so renumbering leaves it as it is. */
export interface Target {
  /** That of its config entry. */
  readonly id: string;
  /** For diagnostics and logs. */
  readonly name: string;
  readonly context: Dn;
  readonly childrenOnly: boolean;
  readonly subtrees: { readonly include: boolean; readonly rules: readonly SubtreeRule[] } | undefined;
  readonly filters: readonly Pattern[];
  readonly logins: readonly LoginRule[];
  /** Those that may go on any connection. */
  readonly passControls: ReadonlySet<string>;
  readonly identity: IdentityPolicy;
  readonly routes: TargetRoutes;
  readonly delivery: Delivery;
  readonly searches: SearchHandling;
  readonly health: Health;
  readonly discovery: Discovery;
  /** For what is known of the target's schema now. */
  translator(): Translator;
  readonly rewriteScope: ScopeMaker;
}

export function everyRoute(routes: TargetRoutes): PooledRoute[] {
  const all = [routes.binding, routes.anonymous, routes.service, routes.privileged];
  return all.flatMap(({ clearClients, tlsClients }) => [...clearClients, ...tlsClients]);
}

export function poolsOf({ routes }: Target): Pool[] {
  return [...new Set(everyRoute(routes).map(({ pool }) => pool))];
}
