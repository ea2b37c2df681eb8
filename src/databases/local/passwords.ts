import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import { encodeGeneratedPassword } from '../../ldap/extended-values.ts';
import type { ModifyRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { PasswordRequest } from '../../ldap/write.ts';
import { generatePassword } from '../../server/auth/passwords.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { nearest, referIfElsewhere } from './locate.ts';
import type { ServingOptions } from './options.ts';
import { plainEntry, type Storage, type StoredEntry, type Tree } from './storage.ts';

function passwordsOf({ attributes }: StoredEntry): readonly Buffer[] {
  return attributes.find(({ name }) => name === 'userPassword')?.values ?? [];
}

/** The first stored value that the rules let a bind use, and that `fits`. */
export async function usablePassword(
  entry: StoredEntry | undefined,
  { access }: ServingOptions,
  operation: Operation,
  fits: (value: Buffer) => boolean | Promise<boolean>,
): Promise<Buffer | undefined> {
  if (!entry) return undefined;
  for (const value of passwordsOf(entry)) {
    if (operation.stopped) break;
    if (sliceIsOver()) await nextSlice(operation.peer);
    const allowed = access.ask(operation, entry.dn, plainEntry(entry), (rights) =>
      rights.allows('auth', 'userPassword', value),
    );
    if ((await allowed) && (await fits(value))) return value;
  }
  return undefined;
}

/** The stored value that `given` matches. */
export function matchingPassword(
  entry: StoredEntry | undefined,
  given: Buffer,
  options: ServingOptions,
  operation: Operation,
): Promise<Buffer | undefined> {
  return usablePassword(entry, options, operation, (value) => options.passwords.verify(value, given, operation));
}

/** Password Modify (RFC 3062), with the hashing done, for which no other write should wait. */
export interface PasswordChange {
  readonly modify: ModifyRequest<Dn>;
  /** With the new password, whoever chose it. */
  readonly request: PasswordRequest;
  readonly responseValue: Buffer | undefined;
  /** Throws unless the old password is one of the very entry that is to be changed. */
  confirm(tree: Tree): void;
}

export async function preparePasswordChange(
  request: PasswordRequest,
  storage: Storage,
  options: ServingOptions,
  operation: Operation,
): Promise<PasswordChange> {
  const { dn, oldPassword, newPassword, controls } = request;
  if (newPassword?.length === 0 || oldPassword?.length === 0) {
    throw new LdapError(Code.unwillingToPerform, `${oldPassword?.length === 0 ? 'old' : 'new'} password is empty`);
  }
  const password = newPassword ?? generatePassword();
  const values = await options.hashPassword(password, operation);
  storage.refresh();
  const proven = oldPassword && (await matchingPassword(storage.get(dn), oldPassword, options, operation));
  return {
    modify: { kind: 'modify', dn, changes: [{ operation: 'replace', name: 'userPassword', values }], controls },
    request: { ...request, newPassword: password },
    responseValue: newPassword ? undefined : encodeGeneratedPassword(password),
    confirm(tree) {
      const entry = nearest(tree, dn);
      referIfElsewhere(entry, dn, controls, options.schema);
      if (oldPassword && !(proven && entry?.dn.key === dn.key && passwordsOf(entry).some((it) => it.equals(proven)))) {
        throw new LdapError(Code.unwillingToPerform, 'unwilling to verify old password');
      }
    },
  };
}
