// For what a search that lasts depends on. See `Operation.onSuperseded`.
import type { Actor } from '../../access/requester.ts';
import type { Directory } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { textsOf } from '../../config/model/tree.ts';
import type { Section } from '../../config/settings/section.ts';
import type { Setting } from '../../config/settings/setting.ts';
import { Code, type Result } from '../../ldap/result.ts';

/** The result of a search that cannot go on, such as `outdated('the access rules have changed')`. */
export function outdated(reason: string): Result {
  return { code: Code.unavailable, message: `${reason} since this search began; search again` };
}

/** Ends the search with the first generation that `describe` tells from its own. It is not called before a change. */
export function endIfDifferent(
  operation: Operation,
  reason: string,
  describe: (directory: Directory) => unknown,
): void {
  let own: string | undefined;
  operation.onSuperseded?.((next) => {
    own ??= JSON.stringify([describe(operation.directory)]);
    return JSON.stringify([describe(next)]) === own ? undefined : outdated(reason);
  });
}

/** These settings of an entry, as they are written. */
export function writtenValues({ entry }: Section, settings: readonly Setting[]): string[][] {
  return settings.map(({ attribute }) => textsOf(entry, attribute));
}

/** Ends the search when one of these settings of the config entry `id` changes, or the entry goes. */
export function endIfSettingsChange(
  operation: Operation,
  reason: string,
  id: string,
  settings: readonly Setting[],
): void {
  endIfDifferent(operation, reason, (directory) => {
    const section = directory.section(id);
    return section && writtenValues(section, settings);
  });
}

/** The client of an operation under another generation's schema, which says which names are equal. */
export function clientIn({ schema }: Directory, { identity, authenticated, request }: Operation): Actor {
  return { identity: schema.dn(identity.text), authenticated: schema.dn(authenticated.text), request };
}
