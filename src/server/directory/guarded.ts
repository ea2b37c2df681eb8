import { admitWrite, guardBind, guardCompare, guardSearch } from '../../access/guard/guard.ts';
import { ReadControls } from '../../access/guard/read-controls.ts';
import { mayAuthenticate } from '../../access/guard/strict.ts';
import type { AccessPolicy } from '../../access/policy/policy.ts';
import type { Database, UpdateResult } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { Code } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import { decorate } from '../helpers/decorate.ts';
import { bindWouldFail, mayBind } from '../helpers/may-bind.ts';
import { NO_TRANSACTIONS } from '../helpers/writes.ts';

/** Runs an update whose pre-read and post-read controls return only what may be read. */
async function screenedUpdate(
  below: Database,
  access: AccessPolicy,
  writes: readonly Write[],
  operation: Operation,
): Promise<UpdateResult> {
  const reads = writes.map((write) => new ReadControls(access, write, operation));
  const result = await below.update(
    reads.map(({ request }) => request),
    operation,
  );
  if (!result.updateControls?.some(Boolean)) return result;
  const screened = result.updateControls.map(async (controls, at) => controls && reads[at]!.screen(controls));
  return { ...result, updateControls: await Promise.all(screened) };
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
    update: async ([write, another], operation) =>
      !write || another
        ? NO_TRANSACTIONS
        : screenedUpdate(below, access, [await admitWrite(access, write, operation)], operation),
    login: below.login && login,
    mayBind: async (dn, operation) =>
      (await mayAuthenticate(access, dn, operation))
        ? mayBind(below, dn, operation)
        : bindWouldFail('the rules give no auth access to its userPassword'),
    // A later update could not be judged by what an earlier one leaves.
    capabilities: { ...below.capabilities, transactions: false },
  };
}

/** Puts a database's access rules in front of it. */
export function guarded(below: Database, access: AccessPolicy): Database {
  return decorate(below, {
    search: (request, operation, sink) =>
      access.readsEverything(operation) && !operation.audit
        ? below.search(request, operation, sink)
        : guardSearch(access, request, operation, sink, (asked, inner) => below.search(asked, operation, inner)),
    update: (writes, operation) => screenedUpdate(below, access, writes, operation),
    ...(access.judge === 'guard' && strictChecks(below, access)),
  });
}
