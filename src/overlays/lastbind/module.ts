import { readOnly } from '../../access/restrictions/settings.ts';
import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import type { InternalOperation, Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import { textAttribute, textValues } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { searchRequest } from '../../ldap/request.ts';
import { Code, describeResult, type Result, SUCCESS } from '../../ldap/result.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import { generalizedTime, parseTime } from '../../schema/time.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { lastBindSchema } from './schema.ts';
import { lastBind, lastBindPrecision } from './settings.ts';

const ATTRIBUTE = 'pwdLastSuccess';
/** Only the server may write the attribute. */
const RELAXED = [{ oid: ControlOid.relax, critical: true, value: undefined }];

async function record(database: Database, dn: Dn, precision: number, internal: InternalOperation): Promise<Result> {
  const found = new EntryCollector();
  const result = await internal.search(searchRequest(dn, 'base', { attributes: [ATTRIBUTE] }), found, database);
  if (!found.entries[0]) return result;
  const now = new Date();
  const last = parseTime(textValues(found.entries[0], ATTRIBUTE)[0] ?? '');
  const age = last ? now.getTime() - last.getTime() : Infinity;
  if (age >= 0 && age < Math.max(precision, 1) * 1000) return SUCCESS;
  const changes = [{ operation: 'replace', ...textAttribute(ATTRIBUTE, generalizedTime(now)) } as const];
  return internal.update([{ kind: 'modify', dn, changes, controls: RELAXED }], database);
}

/** Under `lastbind`, a successful bind leaves its time in the entry. It succeeds even if that cannot be stored. */
function beneath(bare: Database, { database, global, frontend, rootDn, build, log }: CompileContext): Database {
  if (!database.get(lastBind) || database.entry === frontend.entry) return bare;
  if ([global, frontend, database].some((level) => level.get(readOnly))) return bare;
  if (!bare.capabilities.stores) {
    build.warn(
      'has no effect on a database that stores no entries; turn it on where they are',
      database.place(lastBind),
    );
    return bare;
  }
  const precision = database.get(lastBindPrecision);
  const note = async (dn: Dn, operation: Operation): Promise<void> => {
    const stored = await record(bare, dn, precision, operation.internal(rootDn && { identity: rootDn }));
    // A rootdn need not have an entry.
    if (stored.code !== Code.success && stored.code !== Code.noSuchObject && !operation.stopped) {
      log.warn(`cannot set ${ATTRIBUTE} of "${dn.text}": ${describeResult(stored)}`);
    }
  };
  return decorate(bare, {
    async bind(request, operation) {
      const result = await bare.bind(request, operation);
      if (result.code === Code.success) await note(request.dn, operation);
      return result;
    },
    async rootBound(operation) {
      const result = (await bare.rootBound?.(operation)) ?? SUCCESS;
      if (result.code === Code.success) await note(rootDn!, operation);
      return result;
    },
  });
}

export const lastBindModule: Module = {
  schema: lastBindSchema,
  settings: { database: { may: [lastBind, lastBindPrecision] } },
  beneath,
};
