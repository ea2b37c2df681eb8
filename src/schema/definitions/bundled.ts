import { readFileSync } from 'node:fs';
import { packageFile } from '../../package-files.ts';
import { loadPackage } from '../../util/load-package.ts';
import type { DefinitionSet } from './definitions.ts';

export const BUNDLED_SCHEMAS: readonly string[] = [
  'core',
  'cosine',
  'inetorgperson',
  'nis',
  'collective',
  'corba',
  'duaconf',
  'dyngroup',
  'java',
  'misc',
  'openldap',
  'ppolicy',
];

/** Where the LDIF of a standard schema is, by its name in any case. */
export function bundledSchemaFile(name: string): string | undefined {
  return BUNDLED_SCHEMAS.includes(name.toLowerCase()) ? packageFile(`schema/${name.toLowerCase()}.ldif`) : undefined;
}

const parsed = new Map<string, DefinitionSet>();

/** One of the standard schemas that ship in `schema/`, by its name in any case and without an extension. */
export function bundledSchema(name: string): DefinitionSet | undefined {
  const file = bundledSchemaFile(name);
  if (file === undefined) return undefined;
  if (!parsed.has(file)) parsed.set(file, readDefinitions(file));
  return parsed.get(file);
}

function readDefinitions(file: string): DefinitionSet {
  const ldif = loadPackage('ldif') as typeof import('ldif').default;
  const { attributes } = ldif.parse(readFileSync(file, 'utf8')).entries[0]!;
  const values = (wanted: string): string[] =>
    attributes.filter((line) => line.attribute.attribute === wanted).map((line) => line.value.value);
  return {
    objectIdentifiers: values('olcObjectIdentifier'),
    attributeTypes: values('olcAttributeTypes'),
    objectClasses: values('olcObjectClasses'),
  };
}
