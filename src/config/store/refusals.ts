// What every store says when it will not commit.
import { Code, LdapError } from '../../ldap/result.ts';

export function changedMeanwhile(location: string): LdapError {
  return new LdapError(Code.busy, `${location} was changed by somebody else meanwhile; try again`);
}

export function notWritable(location: string, reason: string): LdapError {
  return new LdapError(Code.unwillingToPerform, `${location} cannot be changed: ${reason}`);
}
