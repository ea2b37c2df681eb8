import type { Database, Mount } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import { textAttribute, textValues } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { searchRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import { generalizedTime, parseTime } from '../../schema/time.ts';
import { lastBindSchema } from './schema.ts';
import { lastBind, lastBindPrecision } from './settings.ts';

const ATTRIBUTE = 'pwdLastSuccess';
/** Only the server may write the attribute. */
const RELAXED = [{ oid: ControlOid.relax, critical: true, value: undefined }];

function storesEntries({ access, unguarded }: Mount): boolean {
  const { controls } = unguarded.capabilities;
  return access.judge === 'database' && controls !== 'any' && controls.has(ControlOid.relax);
}

async function record(database: Database, dn: Dn, precision: number, operation: Operation): Promise<Result> {
  const found = new EntryCollector();
  await database.search(searchRequest(dn, 'base', { attributes: [ATTRIBUTE] }), operation, found);
  if (!found.entries[0]) return SUCCESS;
  const now = new Date();
  const last = parseTime(textValues(found.entries[0], ATTRIBUTE)[0] ?? '');
  const age = last ? now.getTime() - last.getTime() : Infinity;
  if (age >= 0 && age < Math.max(precision, 1) * 1000) return SUCCESS;
  const changes = [{ operation: 'replace', ...textAttribute(ATTRIBUTE, generalizedTime(now)) } as const];
  return database.update([{ kind: 'modify', dn, changes, controls: RELAXED }], operation);
}

function asResult(error: unknown): Result {
  if (error instanceof LdapError) return error.result;
  throw error;
}

/** Under `lastbind`, a successful bind leaves its time in the entry. It succeeds even if that cannot be stored. */
function around(mount: Mount, { database: section, build, log }: CompileContext): Mount {
  if (!section.get(lastBind) || mount.readOnly) return mount;
  if (!storesEntries(mount)) {
    build.warn(
      'has no effect on a database that stores no entries; turn it on where they are',
      section.place(lastBind),
    );
    return mount;
  }
  const precision = section.get(lastBindPrecision);
  const bind: Mount['bind'] = async (request, operation) => {
    const result = await mount.bind(request, operation);
    if (result.code !== Code.success) return result;
    const stored = await record(
      mount.unguarded,
      request.dn,
      precision,
      operation.internal(mount.rootDn && { identity: mount.rootDn }),
    ).catch(asResult);
    // A rootdn need not have an entry.
    if (stored.code !== Code.success && stored.code !== Code.noSuchObject && !operation.stopped) {
      log.warn(`cannot set ${ATTRIBUTE} of "${request.dn.text}": ${describeResult(stored)}`);
    }
    return result;
  };
  return { ...mount, bind };
}

export const lastBindModule: Module = {
  schema: lastBindSchema,
  settings: { database: { may: [lastBind, lastBindPrecision] } },
  around,
};
