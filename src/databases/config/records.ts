import { ConfigError, locate } from '../../config/error.ts';
import { schemaOf } from '../../config/model/tree-schema.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import type { Catalog } from '../../config/settings/setting.ts';
import { originOf } from '../../config/store/parsed-entry.ts';
import { findControl } from '../../ldap/control.ts';
import type { LdifRecord } from '../../ldap/ldif/ldif.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { LdapError } from '../../ldap/result.ts';
import { applyUpdate } from './edits.ts';

/** Applies the records of a file to a tree, with no server and no access rules. An error names the record's line. */
export function applyRecords(tree: ConfigNode, records: readonly LdifRecord[], catalog: Catalog): ConfigNode {
  const { schema } = schemaOf(tree, catalog);
  return records.reduce((before, record) => {
    const origin = originOf(record);
    const permissive = findControl(record.request.controls, ControlOid.permissiveModify) !== undefined;
    try {
      return applyUpdate(before, record.request, { catalog, schema, origin, permissive }).tree;
    } catch (error) {
      const unplaced = error instanceof LdapError && !(error instanceof ConfigError);
      throw unplaced ? new ConfigError(error.message, { origin }, error.result.code) : locate(error, { origin });
    }
  }, tree);
}

/** Whether the records are a whole configuration, which begins with cn=config itself. */
export function isDump(records: readonly LdifRecord[]): boolean {
  return records.some(({ request }) => request.kind === 'add' && /^\s*cn\s*=\s*config\s*$/i.test(request.dn));
}
