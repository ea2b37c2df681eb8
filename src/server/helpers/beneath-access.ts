// Read access is judged on what the client is to see, as in slapd. So an overlay on the frontend, which stands above
// every database's rules, and which changes a search's entries, has that part of its work done beneath them.
import type { Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import type { Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { decorate } from './decorate.ts';

/** Runs a search on a database that has no access rules left to apply. */
export type SearchStep = (request: SearchRequest<Dn>, sink: SearchSink, database: Database) => Promise<Result>;

const steps = new WeakMap<Operation, Map<object, SearchStep>>();

/** Has each database that this operation searches do so through `step`, after the steps of the overlays above. */
export function searchBeneathAccess(operation: Operation, overlay: object, step: SearchStep): void {
  steps.set(operation, (steps.get(operation) ?? new Map<object, SearchStep>()).set(overlay, step));
}

function through(database: Database, step: SearchStep): Database {
  return decorate(database, { search: (request, _, sink) => step(request, sink, database) });
}

/** The place beneath a database's access rules where such a step runs. */
export function withSearchStep(below: Database): Database {
  return decorate(below, {
    search(request, operation, sink) {
      const given = steps.get(operation);
      if (!given) return below.search(request, operation, sink);
      // Once is enough, should this database lead on to another.
      steps.delete(operation);
      const [first, ...others] = given.values();
      return first!(request, sink, others.reduceRight(through, below)).finally(() => steps.set(operation, given));
    },
  });
}
