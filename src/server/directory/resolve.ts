// Requests that name their entry as Active Directory allows: <GUID=…>, <SID=…> or <WKGUID=…,DN>.
import type { Mount, Resolution, ResolveRequest } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { isWithin } from '../../ldap/dn.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';

/** Of two answers that name no entry, the one to give: a failure must not read as "no such entry". */
export function worseResult(first: Result | undefined, second: Result | undefined): Result | undefined {
  return !first || (first.code === Code.noSuchObject && second) ? second : first;
}

/** Asks the databases in turn. `admit` throws where one may not be used for the request. */
export async function resolveAmong(
  mounts: readonly Mount[],
  request: ResolveRequest,
  operation: Operation,
  admit: (mount: Mount) => void,
): Promise<Resolution | undefined> {
  const { container } = request;
  let miss: Result | undefined;
  for (const mount of mounts) {
    const { database, suffixes } = mount;
    if (!database.resolve || (container && !suffixes.some((suffix) => isWithin(container, suffix)))) continue;
    try {
      admit(mount);
      const answer = await database.resolve(request, operation);
      if (answer?.dn && operation.directory.select(answer.dn)?.id === mount.id) return answer;
      miss = worseResult(miss, answer?.dn ? { code: Code.noSuchObject } : answer);
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      miss = worseResult(miss, error.result);
    }
  }
  return miss;
}
