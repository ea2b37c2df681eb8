// What every store says when something is wrong.
import { Code, LdapError } from '../../ldap/result.ts';
import type { Logger } from '../../log/logger.ts';

export type StoreLog = Pick<Logger, 'warn' | 'error'>;

export function changedMeanwhile(location: string): LdapError {
  return new LdapError(Code.busy, `${location} was changed by somebody else meanwhile; try again`);
}

export function isUnavailable(error: unknown): boolean {
  return error instanceof LdapError && error.result.code === Code.unavailable;
}

export function notWritable(location: string, reason: string): LdapError {
  return new LdapError(Code.unwillingToPerform, `${location} cannot be changed: ${reason}`);
}
