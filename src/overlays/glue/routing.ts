import { LOCAL } from '../../access/authorization/source.ts';
import type { Database, Mount } from '../../api/database.ts';
import type { Control } from '../../ldap/control.ts';
import { childDn, type Dn, isWithin, parentDn } from '../../ldap/dn.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import { withSupportedControls } from '../../server/helpers/controls.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { mayBind } from '../../server/helpers/may-bind.ts';
import { NO_TRANSACTIONS, storesOf } from '../../server/helpers/writes.ts';
import { joinRemoteSchemas } from '../../translation/remote-schemas.ts';
import { explainGlued, searchGlued } from './search.ts';

/**
 * One database made of `own` and its subordinates, for overlays to stand on. Read access is judged above those
 * overlays, on what the client is to see, so searches go beneath each subordinate's own. Strict access also guards
 * filters, and stays.
 */
export function asOneDatabase(own: Database, direct: readonly Mount[], members: readonly Mount[]): Database {
  const parts = direct.map((mount) => ({
    ...mount,
    database: mount.access.judge === 'guard' ? mount.database : mount.unguarded,
  }));
  // The inner of two nested databases comes first.
  const holderIn = (mounts: readonly Mount[], dn: Dn): Mount | undefined =>
    mounts.find(({ suffixes }) => suffixes.some((suffix) => isWithin(dn, suffix)));
  const databaseOf = (dn: Dn, mounts = direct): Database => holderIn(mounts, dn)?.database ?? own;
  const fit = <R extends { readonly controls: readonly Control[] }>(request: R, database: Database): R =>
    withSupportedControls(request, database.capabilities.controls);
  const schemas = [own, ...direct.map(({ database }) => database)].flatMap((it) => it.capabilities.remoteSchema ?? []);

  return decorate(own, {
    capabilities: {
      ...own.capabilities,
      controls: 'any',
      transactions: [own, ...direct.map(({ database }) => database)].some((it) => it.capabilities.transactions),
      remoteSchema: schemas.length > 0 ? joinRemoteSchemas(schemas) : undefined,
      stores: storesOf([own, ...members.map(({ unguarded }) => unguarded)]),
      members,
    },
    bind: (request, operation) =>
      (holderIn(direct, request.dn) ?? own).bind(fit(request, databaseOf(request.dn)), operation),
    search(request, operation, sink) {
      const database = databaseOf(request.dn, parts);
      return searchGlued(database, parts, fit(request, database), operation, sink);
    },
    compare(request, operation) {
      const database = databaseOf(request.dn);
      return database.compare(fit(request, database), operation);
    },
    async update(writes, operation) {
      const [database = own, ...others] = new Set(writes.flatMap(namesIn).map((dn) => databaseOf(dn)));
      if (others.length > 0) throw new LdapError(Code.affectsMultipleDsas, 'the update spans several glued databases');
      if (writes.length > 1 && !database.capabilities.transactions) return NO_TRANSACTIONS;
      // An overlay above may have sent it to another database than the one whose restrictions were checked.
      if (holderIn(direct, writes[0]!.dn)?.readOnly)
        throw new LdapError(Code.unwillingToPerform, 'operation restricted');
      return database.update(
        writes.map((write) => fit(write, database)),
        operation,
      );
    },
    mayBind: (dn, operation) => mayBind(holderIn(direct, dn) ?? own, dn, operation),
    sourceOf: async (dn, operation) => databaseOf(dn).sourceOf?.(dn, operation) ?? LOCAL,
    explain: (question, operation) =>
      explainGlued(question.kind === 'login' ? own : databaseOf(question.dn), parts, question, operation),
  });
}

function namesIn(write: Write): Dn[] {
  return write.kind === 'rename'
    ? [write.dn, childDn(write.newRdn, write.newSuperior ?? parentDn(write.dn))]
    : [write.dn];
}
