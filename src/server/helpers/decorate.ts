import type { Database } from '../../api/database.ts';

/** A database that is `below` except for `changes`. Every member is passed on, the optional ones too. */
export function decorate(below: Database, changes: Partial<Database>): Database {
  const passed: { [Member in keyof Required<Database>]: Database[Member] } = {
    controls: below.controls,
    bind: below.bind.bind(below),
    search: below.search.bind(below),
    compare: below.compare.bind(below),
    write: below.write.bind(below),
    changePassword: below.changePassword.bind(below),
    transact: below.transact?.bind(below),
    login: below.login?.bind(below),
    resolve: below.resolve?.bind(below),
    whoAmI: below.whoAmI?.bind(below),
    rootBound: below.rootBound?.bind(below),
    explain: below.explain?.bind(below),
    sourceOf: below.sourceOf?.bind(below),
    remoteSchema: below.remoteSchema,
    targets: below.targets,
  };
  return { ...passed, ...changes };
}
