import type { Result } from '../ldap/result.ts';
import type { Directory } from './database.ts';

export type ChangeListener = (next: Directory) => Result | undefined;

declare module './operation.ts' {
  interface Operation {
    /**
     * Only on a search that lasts: a paged one, or one that waits for changes. The listener is given each later
     * generation as it goes live, before the change is acknowledged; if there is one already, at once. A result that it
     * returns ends and stops the search, and nothing more is sent. server/helpers/superseded.ts has the usual listeners.
     */
    readonly onSuperseded?: ((listener: ChangeListener) => void) | undefined;
  }
}
