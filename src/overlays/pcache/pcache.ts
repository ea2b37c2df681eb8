import type { Database, UpdateResult } from '../../api/database.ts';
import type { Finding, Question } from '../../api/explanation.ts';
import type { Operation } from '../../api/operation.ts';
import { childDn, parentDn } from '../../ldap/dn.ts';
import { Code, type Result } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import type { Schema } from '../../schema/model.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { outcomeOf } from '../../server/helpers/outcome.ts';
import { CachedBinds } from './binds.ts';
import type { DeferredBinds } from './deferred-binds.ts';
import { isOutage } from './freshness.ts';
import { type Invalidation, namesIn } from './query.ts';
import { CachedSearches, type CacheParts } from './searches.ts';

export interface OverlayParts extends CacheParts {
  readonly deferred: DeferredBinds;
  /** How cached passwords are hashed. */
  readonly scheme: string;
  /** Has the other workers drop what a write outdates. */
  tellOthers(change: Invalidation): Promise<unknown>;
}

function invalidationOf(update: Write, certain: boolean, schema: Schema): Invalidation {
  const moved = update.kind === 'rename' || update.kind === 'delete';
  const written = [update.dn];
  if (update.kind === 'rename') written.push(childDn(update.newRdn, update.newSuperior ?? parentDn(update.dn)));
  const attributes = update.kind === 'add' ? update.attributes : update.kind === 'modify' ? update.changes : [];
  return { written, moved, named: namesIn(attributes, schema), certain };
}

function describe(searches: CachedSearches, question: Question, operation: Operation): Finding[] {
  if (question.kind !== 'search') return [];
  const cacheable = searches.classify(question, operation);
  if (!cacheable) return [{ label: 'overlay', text: 'pcache: no template fits the filter and the attributes' }];
  const state = searches.held(cacheable)?.due === false ? 'answered from the cache' : 'to be cached';
  return [{ label: 'overlay', text: `pcache: ${state}, by the template ${cacheable.template.key}` }];
}

/** Answers searches and binds from what the database below has said before. */
export function pcache(below: Database, parts: OverlayParts): Database {
  const { cache, schema, deferred, scheme } = parts;
  const down = decorate(below, {
    bind: (request, operation) => outcomeOf(() => below.bind(request, operation)),
  });
  const binds = new CachedBinds(parts, down, deferred, scheme);

  /** Everything that goes down for a client goes through here. */
  function asClient<T>(operation: Operation, run: () => Promise<T>): Promise<T | Result> {
    if (operation.simulation) return outcomeOf(run);
    return deferred.announce(operation, down)?.then(() => outcomeOf(run)) ?? outcomeOf(run);
  }

  function update(updates: readonly Write[], operation: Operation): Promise<UpdateResult> {
    return asClient(operation, async () => {
      const result = await outcomeOf(() => below.update(updates, operation));
      const certain = result.code === Code.success;
      if (!certain && !isOutage(result) && !operation.stopped) return result;
      const changes = updates.map((one) => invalidationOf(one, certain, schema));
      for (const change of changes) cache.forget(change, schema);
      await Promise.all(changes.map((change) => parts.tellOthers(change)));
      return result;
    });
  }

  const searches = new CachedSearches(parts, {
    search: (request, operation, sink) => asClient(operation, () => below.search(request, operation, sink)),
  });
  return decorate(below, {
    bind: (request, operation) => binds.bind(request, operation),
    search: (request, operation, sink) => (operation.simulation ? below : searches).search(request, operation, sink),
    compare: (request, operation) => asClient(operation, () => below.compare(request, operation)),
    update,
    extended:
      below.extended && ((request, operation) => asClient(operation, () => below.extended!(request, operation))),
    explain: async (question, operation) => [
      ...describe(searches, question, operation),
      ...((await below.explain?.(question, operation)) ?? []),
    ],
  });
}
