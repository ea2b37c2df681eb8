import { catalog } from '../../src/catalog.ts';
import { type Entry, textAttribute } from '../../src/ldap/entry.ts';
import { bundledSchema } from '../../src/schema/definitions/bundled.ts';
import { buildSchema } from '../../src/schema/schema.ts';

export const standardSets = ['core', 'cosine', 'inetorgperson', 'nis'].map((name) => bundledSchema(name)!);
export const schema = buildSchema(standardSets, catalog.schemas);

export function entry(dn: string, attributes: Record<string, string | string[]>): Entry {
  return {
    dn,
    attributes: Object.entries(attributes).map(([name, values]) => textAttribute(name, ...[values].flat())),
  };
}
