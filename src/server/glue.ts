import { withoutControl } from '../ldap/control.ts';
import { type Dn, isInScope, isWithin } from '../ldap/dn.ts';
import { ControlOid } from '../ldap/oids.ts';
import type { SearchRequest } from '../ldap/request.ts';
import { Code, LdapError, type Result } from '../ldap/result.ts';
import { ready, type SearchSink } from '../ldap/sink.ts';
import type { Database, Mount } from './database.ts';
import { decorate } from './decorate.ts';
import type { Operation } from './operation.ts';

/** The request that covers a subordinate's part of a search from above, if it has a part. */
function requestFor({ suffixes, database }: Mount, request: SearchRequest<Dn>): SearchRequest<Dn> | undefined {
  const dn = suffixes[0];
  if (!dn || dn.key === request.dn.key || !isInScope(dn, request.dn, request.scope)) return undefined;
  // An assertion is about the base, which the database that holds it has judged.
  const controls = withoutControl(request.controls, ControlOid.assertion).filter(
    ({ oid, critical }) => critical || honours(database, oid),
  );
  return { ...request, dn, scope: request.scope === 'one' ? 'base' : 'sub', controls };
}

function honours({ controls }: Database, oid: string): boolean {
  return controls === 'any' || controls.has(oid);
}

async function searchPart(
  database: Database,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const refused = request.controls.find(({ oid }) => !honours(database, oid));
  if (refused) {
    const message = `the database at ${request.dn.text} does not support the critical control ${refused.oid}`;
    return { code: Code.unavailableCriticalExtension, message };
  }
  try {
    return await database.search(request, operation, sink);
  } catch (error) {
    if (error instanceof LdapError) return error.result;
    throw error;
  }
}

/** Results after which no other database is asked. */
const FINAL = new Set([Code.sizeLimitExceeded, Code.timeLimitExceeded, Code.adminLimitExceeded]);

/** A subordinate that is empty, or that the client may not know of, is simply not there. */
const ABSENT = new Set([Code.noSuchObject, Code.insufficientAccessRights, Code.referral]);

/**
 * Makes the searches of `superior` go on through the databases below it, one after another. They all feed one sink,
 * so limits and pages span them. A subordinate that fails does not hide the others; its result ends the search.
 */
export function glue(superior: Mount, subordinates: readonly Mount[]): Database {
  const own = superior.database;
  const below = subordinates
    .filter(({ suffixes }) => suffixes.some((dn) => superior.suffixes.some((suffix) => isWithin(dn, suffix))))
    .reverse();

  async function search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    let result = await own.search(request, operation, sink);
    if (result.code !== Code.success) return result;
    for (const mount of below) {
      const part = requestFor(mount, request);
      if (!part) continue;
      await ready(sink);
      if (operation.stopped) break;
      const outcome = await searchPart(mount.database, part, operation, sink);
      if (FINAL.has(outcome.code)) return outcome;
      if (result.code === Code.success && outcome.code !== Code.success && !ABSENT.has(outcome.code)) result = outcome;
    }
    return result;
  }

  return decorate(own, { search });
}
