import type { Dn } from '../../ldap/dn.ts';
import type { Filter } from '../../ldap/filter.ts';
import type { BindRequest } from '../../ldap/request.ts';

/** The search for a login name starts below rwm, so the overlay hands down how to put it in real names. */
export interface LoginView {
  realSuffix(suffix: Dn): Promise<Dn>;
  realFilter(filter: Filter): Filter;
}

export interface LoginRequest extends BindRequest {
  readonly view?: LoginView;
}
