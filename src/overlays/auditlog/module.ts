import { resolve } from 'node:path';
import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { CommittedWrite } from '../../api/write-hook.ts';
import type { Section } from '../../config/settings/section.ts';
import { findControl } from '../../ldap/control.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { Code } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import type { Schema } from '../../schema/model.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { authorOf } from '../../server/helpers/writes.ts';
import { AuditFile } from './file.ts';
import { formatRecord } from './record.ts';
import { withoutSecrets } from './secrets.ts';
import { auditFile, auditlogClass, nonBlocking } from './settings.ts';

/** An overlay, or a client under the Relax control, may have stored another name than the author's. */
function modifierOf({ request }: CommittedWrite, schema: Schema): Dn | undefined {
  const written = request.kind === 'add' ? request.attributes : request.kind === 'modify' ? request.changes : [];
  const value = written.findLast(({ name }) => name === 'modifiersName')?.values[0];
  return value && schema.tryDn(value.toString());
}

function compile(section: Section, below: Database, context: CompileContext): Database {
  const { build, schema, log } = context;
  if (!section.has(auditFile)) {
    build.warn('auditlog records nothing; name a file with "auditlog PATH"', section.place());
    return below;
  }
  const path = resolve(section.get(auditFile)!);
  const file = build.resource(AuditFile, path, () => new AuditFile(path, log));
  const onlyIfRead = section.get(nonBlocking);

  // The frontend records what clients send, in their names, whatever database takes it.
  const onFrontend = context.database.entry === context.frontend.entry;
  const stores = (!onFrontend && below.capabilities.stores) || [];
  for (const store of stores) {
    store.addHook({
      committed(write) {
        if (!write.byThisWorker) return;
        file.append(
          formatRecord(write.request, store.suffixes[0], write.author, modifierOf(write, schema)),
          onlyIfRead,
        );
      },
    });
  }
  if (stores.length > 0 && !below.capabilities.members) return below;

  const record = (write: Write, operation: Operation): void => {
    const holder = onFrontend
      ? operation.directory.select(write.dn)
      : below.capabilities.members?.find(({ suffixes }) => suffixes.some((suffix) => isWithin(write.dn, suffix)));
    const [suffix] = (holder ?? context).suffixes;
    // Of glued databases, some may have a hook and others not.
    if (stores.some(({ suffixes }) => suffixes[0]?.key === suffix?.key)) return;
    const shown = withoutSecrets(write, build.live!.catalog);
    file.append(formatRecord(shown, suffix, authorOf(operation)), onlyIfRead);
  };
  return decorate(below, {
    async update(writes, operation) {
      const result = await below.update(writes, operation);
      if (result.code !== Code.success) return result;
      for (const write of writes) {
        // A transaction succeeds without those of its writes that were only to be tried.
        if (writes.length === 1 || !findControl(write.controls, ControlOid.noOp)) record(write, operation);
      }
      return result;
    },
  });
}

export const auditlogModule: Module = {
  overlays: [{ type: 'auditlog', module: 'auditlog', entryClass: auditlogClass, compile }],
};
