import { type ConfigEntry, textsOf } from '../../config/model/tree.ts';
import type { Catalog } from '../../config/settings/setting.ts';
import { isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { rootDn, suffix } from './database.ts';

/** False where a database's rootdn is missing or outside its suffixes. Validation judges a name that is no DN. */
export function mayHaveRootPassword(entry: ConfigEntry, schema: () => Schema, catalog: Catalog): boolean {
  const kind = catalog.databases.find(({ type }) => type === entry.name.toLowerCase());
  const suffixes = kind?.fixed ? [kind.fixed.suffix] : textsOf(entry, suffix.attribute);
  const root = textsOf(entry, rootDn.attribute)[0] ?? (kind?.closed ? suffixes[0] : undefined);
  if (!root) return false;
  return suffixes.some((text) => {
    if (root === text || (root.endsWith(`,${text}`) && !root.includes('\\'))) return true;
    const [inner, outer] = [schema().tryDn(root), schema().tryDn(text)];
    return !inner || !outer || isWithin(inner, outer);
  });
}
