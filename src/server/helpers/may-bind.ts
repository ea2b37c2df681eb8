import type { Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import { Code, type Result } from '../../ldap/result.ts';

/** For the rules that only ask whether a bind has a password. It is never checked, and never sent. */
export const UNCHECKED_PASSWORD = Buffer.from('-');

export function bindWouldFail(message: string): Result {
  return { code: Code.invalidCredentials, message };
}

export async function mayBind(holder: Pick<Database, 'mayBind'>, dn: Dn, operation: Operation): Promise<Result> {
  return holder.mayBind?.(dn, operation) ?? bindWouldFail('the database has no password for that name');
}
