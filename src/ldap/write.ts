import type { Control } from './control.ts';
import type { Dn } from './dn.ts';
import type { PasswordModify } from './extended-values.ts';
import type { WriteRequest } from './request.ts';

/** Password Modify, with the entry resolved: the one that `user` names, or else the client's own. */
export interface PasswordRequest extends PasswordModify {
  readonly kind: 'password';
  readonly dn: Dn;
  readonly controls: readonly Control[];
}

/** Whatever changes an entry. */
export type Write = WriteRequest<Dn> | PasswordRequest;
