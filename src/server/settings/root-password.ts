import { type ConfigEntry, textsOf } from '../../config/model/tree.ts';
import { isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { rootDn, suffix } from './database.ts';

/** False where a database's rootdn is missing or outside its suffixes. Validation judges a name that is no DN. */
export function mayHaveRootPassword(entry: ConfigEntry, schema: () => Schema): boolean {
  const type = entry.name.toLowerCase();
  const suffixes = type === 'config' || type === 'monitor' ? [`cn=${type}`] : textsOf(entry, suffix.attribute);
  const root = textsOf(entry, rootDn.attribute)[0] ?? (type === 'config' ? suffixes[0] : undefined);
  if (!root) return false;
  return suffixes.some((text) => {
    if (root === text || (root.endsWith(`,${text}`) && !root.includes('\\'))) return true;
    const [inner, outer] = [schema().tryDn(root), schema().tryDn(text)];
    return !inner || !outer || isWithin(inner, outer);
  });
}
