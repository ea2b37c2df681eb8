import { changedAttributes, entryChanges } from '../../config/diff.ts';
import { ConfigError } from '../../config/error.ts';
import { type ConfigNode, textsOf } from '../../config/tree.ts';
import { isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { FIXED_SUFFIXES } from '../../server/mount.ts';
import {
  ROOT_PASSWORD_RULE,
  rootDn,
  rootPassword,
  rootPasswordSource,
  suffix,
} from '../../server/settings/database.ts';

/** As in slapd, the suffix and the rootdn may part for a while, but no password is set while they are apart. */
export function checkNewRootPasswords(before: ConfigNode, after: ConfigNode, schema: Schema): void {
  for (const change of entryChanges(before, after)) {
    if (change.kind === 'deleted' || change.after.entry.naming !== 'olcDatabase') continue;
    const { entry, dn } = change.after;
    const attribute = changedAttributes('before' in change ? change.before.entry : undefined, entry).find(
      (name) =>
        (name === rootPassword.attribute || name === rootPasswordSource.attribute) && entry.attributes.has(name),
    );
    if (attribute === undefined) continue;
    const type = entry.name.toLowerCase();
    const suffixes = [...textsOf(entry, suffix.attribute), ...[FIXED_SUFFIXES[type] ?? []].flat()];
    const root = textsOf(entry, rootDn.attribute)[0] ?? (type === 'config' ? suffixes[0] : undefined);
    // Validation refuses a name that is no DN, and says why.
    if ([root ?? '', ...suffixes].some((text) => !schema.tryDn(text))) continue;
    if (root && suffixes.some((text) => isWithin(schema.dn(root), schema.dn(text)))) continue;
    throw new ConfigError(ROOT_PASSWORD_RULE, { dn, attribute });
  }
}
