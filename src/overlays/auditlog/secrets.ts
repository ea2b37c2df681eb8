import { findAttribute } from '../../config/model/layout.ts';
import { maskValue } from '../../config/model/masking.ts';
import type { Catalog } from '../../config/settings/setting.ts';
import type { Attribute } from '../../ldap/entry.ts';
import type { Write } from '../../ldap/write.ts';

/**
 * A write without the passwords of cn=config. It goes by attributes, since a relay may give that database any name.
 * One that is no setting, and is of that family or only a number, may hold a whole configuration, and is masked too.
 */
export function withoutSecrets(write: Write, catalog: Catalog): Write {
  const masked = <T extends Attribute>(attribute: T): T => {
    const info = findAttribute(catalog, attribute.name);
    const secret = info ? info.secret : /^(?:olc|\d)/i.test(attribute.name) ? 'whole' : undefined;
    if (secret === undefined) return attribute;
    return { ...attribute, values: attribute.values.map((value) => Buffer.from(maskValue(value.toString(), secret))) };
  };
  if (write.kind === 'add') return { ...write, attributes: write.attributes.map(masked) };
  return write.kind === 'modify' ? { ...write, changes: write.changes.map(masked) } : write;
}
