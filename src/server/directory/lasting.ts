// What the server itself requires of each later generation, for a paged or persistent search to go on.
import { searchRights } from '../../access/policy/fingerprint.ts';
import type { AccessPolicy } from '../../access/policy/policy.ts';
import type { Database, Directory, Mount } from '../../api/database.ts';
import type { Module } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import { overlayDisabled } from '../../config/settings/fixed-settings.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { decorate } from '../helpers/decorate.ts';
import { clientIn, endIfDifferent, outdated, writtenValues } from '../helpers/superseded.ts';

function holderOf({ text }: Dn, directory: Directory): Mount | undefined {
  return directory.select(directory.schema.dn(text));
}

/** The overlays that change the entries of a database: its own, the frontend's, and those of what speaks for it. */
function changingOverlays(id: string, directory: Directory, modules: readonly Module[]): unknown[] {
  const kinds = modules.flatMap(({ overlays = [] }) => overlays).filter(({ changesEntries }) => changesEntries);
  const concerned = directory.visible.filter(
    (mount) => mount.id === id || mount.database.capabilities.members?.some((member) => member.id === id),
  );
  return [directory.frontend, ...concerned].flatMap((mount) =>
    directory
      .section(mount.id)!
      .children('olcOverlay')
      .flatMap((overlay) => {
        const kind = kinds.find(({ type }) => type === overlay.entry.name.toLowerCase());
        if (!kind || overlay.get(overlayDisabled)) return [];
        const settings = (kind.entryClass?.may ?? []).filter(({ inert }) => !inert);
        return [[mount.id, kind.type, writtenValues(overlay, settings)]];
      }),
  );
}

function watchDatabase(id: string, access: AccessPolicy, base: Dn, operation: Operation): void {
  const rights = searchRights(access, operation);
  operation.onSuperseded?.((next) => {
    const mount = next.visible.find((each) => each.id === id);
    if (!mount) return outdated('the database has been deleted, hidden or disabled');
    if (holderOf(base, next)?.id !== operation.directory.select(base)?.id)
      return outdated('the base has left its database');
    const now = searchRights(mount.access, operation.internal(clientIn(next, operation)));
    return now() === rights() ? undefined : outdated('the access rules have changed');
  });
}

/** Every database that a search reaches has its say, be it through glue or a relay. */
export function watched(below: Database, id: string, access: AccessPolicy, modules: readonly Module[]): Database {
  return decorate(below, {
    search(request, operation, sink) {
      if (!operation.onSuperseded) return below.search(request, operation, sink);
      watchDatabase(id, access, request.dn, operation);
      endIfDifferent(operation, 'an overlay that rewrites entries has changed', (directory) =>
        changingOverlays(id, directory, modules),
      );
      return operation.stopped ? Promise.resolve({ code: Code.canceled }) : below.search(request, operation, sink);
    },
  });
}

/** Those of the database that serves the base. If none does any more, that database ends the search. */
export function watchRestrictions(request: SearchRequest<Dn>, operation: Operation): void {
  operation.onSuperseded?.((next) => {
    const client = operation.internal(clientIn(next, operation));
    try {
      holderOf(request.dn, next)?.restrictions.check(request, client, operation.session);
      return undefined;
    } catch (error) {
      if (error instanceof LdapError) return outdated(`a restriction (${error.message}) has come into force`);
      throw error;
    }
  });
}
