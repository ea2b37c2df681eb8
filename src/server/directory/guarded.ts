import { guardBind, guardCompare, guardPassword, guardSearch, guardWrite } from '../../access/guard/guard.ts';
import { ReadControls } from '../../access/guard/read-controls.ts';
import { mayAuthenticate } from '../../access/guard/strict.ts';
import type { AccessPolicy } from '../../access/policy/policy.ts';
import type { Database } from '../../api/database.ts';
import { Code } from '../../ldap/result.ts';
import { decorate } from '../helpers/decorate.ts';

function screenedTransactions(below: Database, access: AccessPolicy): Database['transact'] {
  return async (updates, operation) => {
    const reads = updates.map((update) => new ReadControls(access, update, operation));
    const result = await below.transact!(
      reads.map(({ request }) => request),
      operation,
    );
    const screened = (result.updateControls ?? []).map(async (controls, at) => controls && reads[at]!.screen(controls));
    return { ...result, updateControls: await Promise.all(screened) };
  };
}

/** What `metadir-strict-access` adds. */
function strictChecks(below: Database, access: AccessPolicy): Partial<Database> {
  const login: Database['login'] = async (request, operation) => {
    const result = await below.login!(request, operation);
    // A refusal names the entry where it says why, which is as much as a success would give away.
    if (!result?.identity) return result;
    return (await mayAuthenticate(access, result.identity, operation)) ? result : { code: Code.invalidCredentials };
  };
  return {
    search: (request, operation, sink) =>
      guardSearch(access, request, operation, sink, (asked, inner) => below.search(asked, operation, inner)),
    bind: (request, operation) => guardBind(access, request, operation, (asked) => below.bind(asked, operation)),
    compare: (request, operation) =>
      guardCompare(access, request, operation, (asked) => below.compare(asked, operation)),
    changePassword: (request, operation) =>
      guardPassword(access, request, operation, (asked) => below.changePassword(asked, operation)),
    login: below.login && login,
    // A later update could not be judged by what an earlier one leaves.
    transact: undefined,
  };
}

/** Puts a database's access rules in front of it. */
export function guarded(below: Database, access: AccessPolicy): Database {
  return decorate(below, {
    search: (request, operation, sink) =>
      access.readsEverything(operation) && !operation.audit
        ? below.search(request, operation, sink)
        : guardSearch(access, request, operation, sink, (asked, inner) => below.search(asked, operation, inner)),
    write: (request, operation) => guardWrite(access, request, operation, (asked) => below.write(asked, operation)),
    transact: below.transact && screenedTransactions(below, access),
    ...(access.judge === 'guard' && strictChecks(below, access)),
  });
}
