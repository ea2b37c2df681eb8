import type { BindResult, Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { type Dn, isInScope } from '../../ldap/dn.ts';
import { type BindRequest, searchRequest } from '../../ldap/request.ts';
import { Code } from '../../ldap/result.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import { Level } from '../../log/logger.ts';
import type { Cache, Credential } from './cache.ts';
import type { DeferredBinds } from './deferred-binds.ts';
import { freshness, isOutage } from './freshness.ts';
import type { CacheParts } from './searches.ts';
import type { BindRule } from './settings.ts';

/** The client may stay long after a change has replaced the cache, and must not keep that in memory. */
function forgetter(cache: WeakRef<Cache>, { key }: Dn): () => void {
  return () => void cache.deref()?.credentials.delete(key);
}

export class CachedBinds {
  readonly #parts: CacheParts;
  readonly #below: Database;
  readonly #deferred: DeferredBinds;
  readonly #scheme: string;

  constructor(parts: CacheParts, below: Database, deferred: DeferredBinds, scheme: string) {
    this.#parts = parts;
    this.#below = below;
    this.#deferred = deferred;
    this.#scheme = scheme;
  }

  /** A password that is not the cached one always goes to the target, which may have a newer one, and counts failures. */
  async bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    const { cache, policy, passwords } = this.#parts;
    const rules = policy.binds.filter(({ base, scope }) => isInScope(request.dn, base, scope));
    if (rules.length === 0) return this.#below.bind(request, operation);
    const held = cache.credentials.get(request.dn.key);
    const state = held ? freshness(held, rules[0]!, policy.offline) : 'expired';
    const matches =
      state !== 'expired' && (await passwords.verify(Buffer.from(held!.hash), request.credentials, operation));
    const usable = (): boolean => matches && cache.credentials.get(request.dn.key) === held;
    // Only the target can answer a control, such as a password policy's.
    if (usable() && state === 'fresh' && request.controls.length === 0) return this.#accept(held!, request, operation);

    const { version } = cache;
    const result = await this.#below.bind(request, operation);
    if (isOutage(result) && state !== 'expired' && !request.controls.some(({ critical }) => critical)) {
      return usable() ? this.#accept(held!, request, operation) : { code: Code.invalidCredentials };
    }
    if (result.code === Code.success) await this.#remember(request, result, rules, operation, version);
    else if (matches) cache.credentials.delete(request.dn.key);
    return result;
  }

  #accept(credential: Credential, request: BindRequest<Dn>, operation: Operation): BindResult {
    const { cache, log } = this.#parts;
    const { dn, identity, boundDn = identity ?? dn } = credential;
    log.write(Level.pcache, `conn=${operation.session.id} op=${operation.number} CACHED BIND`);
    this.#deferred.defer(request, boundDn, operation, forgetter(new WeakRef(cache), dn));
    return { code: Code.success, identity };
  }

  async #remember(
    request: BindRequest<Dn>,
    { identity }: BindResult,
    rules: readonly BindRule[],
    operation: Operation,
    version: number,
  ): Promise<void> {
    const { cache, policy, passwords } = this.#parts;
    const { dn } = request;
    const boundDn = this.#deferred.nameBound(operation);
    cache.credentials.delete(dn.key);
    if (!(await this.#qualifies(dn, rules, operation))) return;
    // The target has accepted the bind, which must not fail because no thread is free to hash for the cache.
    const hash = await passwords.hash(request.credentials, this.#scheme, undefined, operation).then(String, () => '');
    if (hash && version === cache.version)
      cache.remember({ dn, identity, boundDn, hash, storedAt: performance.now(), doubted: false }, policy.maxQueries);
  }

  /** Whether the entry has the values that a rule's filter asks for, as far as the proxy itself can see. */
  async #qualifies(dn: Dn, rules: readonly BindRule[], operation: Operation): Promise<boolean> {
    const filters = rules.map(({ filter }) => filter);
    if (!filters.every((filter) => filter !== undefined)) return true;
    const found = new EntryCollector();
    const request = searchRequest(dn, 'base', { filter: { kind: 'or', filters }, attributes: ['1.1'] });
    await operation.internal().search(request, found, this.#below);
    return found.entries.length > 0;
  }
}
