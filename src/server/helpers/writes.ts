import type { Database, UpdateResult } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Author, EntryStore } from '../../api/write-hook.ts';
import { Code, type Result } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';

export const NO_TRANSACTIONS: Result = {
  code: Code.unwillingToPerform,
  message: "backend doesn't support transactions",
};

/** The result of `update` for one write alone, as its client gets it. */
export function resultOfOne(result: UpdateResult): Result {
  const controls = result.updateControls?.[0];
  return controls ? { ...result, controls } : result;
}

/** Each once, though several databases may speak for it. */
export function storesOf(databases: readonly Database[]): EntryStore[] {
  return [...new Set(databases.flatMap(({ capabilities }) => capabilities.stores ?? []))];
}

export function authorOf({ identity, authenticated, peer, session }: Operation): Author {
  return { identity, authenticated, peerName: peer.peerName, connection: session.id };
}

/** The `update` of a database that has no transactions. */
export function oneAtATime(write: (write: Write, operation: Operation) => Promise<Result>): Database['update'] {
  return async ([first, second], operation) => {
    if (!first || second) return NO_TRANSACTIONS;
    const { controls, ...result } = await write(first, operation);
    return { ...result, updateControls: [controls] };
  };
}
