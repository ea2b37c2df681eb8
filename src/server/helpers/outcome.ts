import { LdapError, type Result } from '../../ldap/result.ts';

/** The result of a database's method, whether it was returned or thrown. An overlay has to look at both alike. */
export async function outcomeOf<R>(run: () => Promise<R>): Promise<R | Result> {
  try {
    return await run();
  } catch (error) {
    if (error instanceof LdapError) return error.result;
    throw error;
  }
}
