import type { Database } from '../../api/database.ts';

/** A database that is `below` except for `changes`. Every member is passed on, the optional ones too. */
export function decorate(below: Database, changes: Partial<Database>): Database {
  const passed: { [Member in keyof Required<Database>]: Database[Member] } = {
    capabilities: below.capabilities,
    bind: below.bind.bind(below),
    search: below.search.bind(below),
    compare: below.compare.bind(below),
    update: below.update.bind(below),
    extended: below.extended?.bind(below),
    login: below.login?.bind(below),
    resolve: below.resolve?.bind(below),
    rootBound: below.rootBound?.bind(below),
    explain: below.explain?.bind(below),
    mayBind: below.mayBind?.bind(below),
    sourceOf: below.sourceOf?.bind(below),
  };
  return { ...passed, ...changes };
}
