// Read access is judged on what the client is to see, as in slapd. So an overlay on the frontend, which stands above
// every database's rules, leaves the translation of a search's entries to be done beneath them.
import type { Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import type { Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { decorate } from '../helpers/decorate.ts';

/** Runs a search on a database that has no access rules left to apply. */
export type Presenter = (request: SearchRequest<Dn>, sink: SearchSink, database: Database) => Promise<Result>;

const presenters = new WeakMap<Operation, Presenter>();

/** Has each database that this operation searches do so through `presenter`. */
export function present(operation: Operation, presenter: Presenter): void {
  presenters.set(operation, presenter);
}

export function presented(below: Database): Database {
  return decorate(below, {
    search(request, operation, sink) {
      const presenter = presenters.get(operation);
      if (!presenter) return below.search(request, operation, sink);
      // Once is enough, should a relay lead on to another database.
      presenters.delete(operation);
      return presenter(request, sink, below).finally(() => presenters.set(operation, presenter));
    },
  });
}
