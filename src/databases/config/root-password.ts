import { ConfigError } from '../../config/error.ts';
import { changedAttributes, entryChanges } from '../../config/model/diff.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import type { Catalog } from '../../config/settings/setting.ts';
import type { Schema } from '../../schema/model.ts';
import { ROOT_PASSWORD_RULE, rootPassword, rootPasswordSource } from '../../server/settings/database.ts';
import { mayHaveRootPassword } from '../../server/settings/root-password.ts';

/** As in slapd, the suffix and the rootdn may part for a while, but no password is set while they are apart. */
export function checkNewRootPasswords(before: ConfigNode, after: ConfigNode, schema: Schema, catalog: Catalog): void {
  for (const change of entryChanges(before, after)) {
    if (change.kind === 'deleted' || change.after.entry.naming !== 'olcDatabase') continue;
    const { entry, dn } = change.after;
    const attribute = changedAttributes('before' in change ? change.before.entry : undefined, entry).find(
      (name) =>
        (name === rootPassword.attribute || name === rootPasswordSource.attribute) && entry.attributes.has(name),
    );
    if (attribute === undefined || mayHaveRootPassword(entry, () => schema, catalog)) continue;
    throw new ConfigError(ROOT_PASSWORD_RULE, { dn, attribute });
  }
}
