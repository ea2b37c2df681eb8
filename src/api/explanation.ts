import type { Dn } from '../ldap/dn.ts';
import type { SearchRequest } from '../ldap/request.ts';

/** What `metadir explain` asks a database about. Nothing is bound, searched or changed. */
export type Question =
  | SearchRequest<Dn>
  | { readonly kind: 'bind'; readonly dn: Dn }
  /** A bind whose name is no DN. */
  | { readonly kind: 'login'; readonly name: string };

/** One line of an explanation, printed as `label: text`, with the lines that belong under it. It holds no secret. */
export interface Finding {
  /** A word or two in lower case: `target`, `skipped`, `rule`, `base`, `filter`, `attributes`, `identity`, `state`. */
  readonly label: string;
  readonly text: string;
  /** Set on what would make the operation fail or come back short. */
  readonly problem?: true | undefined;
  readonly details?: readonly Finding[] | undefined;
}
