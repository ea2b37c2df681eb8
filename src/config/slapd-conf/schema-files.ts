import { basename, extname } from 'node:path';
import { parseLdif } from '../../ldap/ldif/ldif.ts';
import { bundledSchema } from '../../schema/definitions/bundled.ts';
import type { Origin } from '../error.ts';
import { implied, type Statement } from './statement.ts';

/** In the order in which one cn=schema child is read. */
export const SCHEMA_LISTS = [
  { directive: 'objectidentifier', attribute: 'olcObjectIdentifier', list: 'objectIdentifiers' },
  { directive: 'ldapsyntax', attribute: 'olcLdapSyntaxes', list: 'syntaxes' },
  { directive: 'attributetype', attribute: 'olcAttributeTypes', list: 'attributeTypes' },
  { directive: 'objectclass', attribute: 'olcObjectClasses', list: 'objectClasses' },
  { directive: 'ditcontentrule', attribute: 'olcDitContentRules', list: 'contentRules' },
] as const;

/** The attribute of each schema directive. */
export const SCHEMA_DIRECTIVES: ReadonlyMap<string, string> = new Map([
  ...SCHEMA_LISTS.map(({ directive, attribute }) => [directive, attribute] as const),
  ['attribute', 'olcAttributeTypes'],
  ['attributetypes', 'olcAttributeTypes'],
  ['objectclasses', 'olcObjectClasses'],
]);

/** slapd names a cn=schema child after its file. */
export function schemaNameOf(path: string): string {
  return basename(path, extname(path)).replaceAll(/[^\w.-]/g, '_') || 'local';
}

/** The name of a `.schema` or `.ldif` file, in a path of Unix or of Windows. */
function standardNameOf(path: string): string {
  return /\.(schema|ldif)$/i.test(path) ? schemaNameOf(path.replaceAll('\\', '/')).toLowerCase() : '';
}

/** Whether this is one of slapd's own schema files that metadir lacks. Sample files include them; few sites use them. */
export function isRareSchema(path: string): boolean {
  return ['dsee', 'msuser', 'namedobject', 'pmi'].includes(standardNameOf(path));
}

/** The definitions that stand in for a missing `.schema` or `.ldif` file, if it has the name of a standard one. */
export function bundledDefinitions(path: string, origin: Origin): Statement[] | undefined {
  const schemaName = standardNameOf(path);
  const set = bundledSchema(schemaName);
  if (!set) return undefined;
  return SCHEMA_LISTS.flatMap(({ directive, list }) =>
    (set[list] ?? []).map((text) => ({ ...implied(origin, directive, [text]), schemaName })),
  );
}

/** The definitions of a schema file in cn=config's format. */
export function ldifDefinitions(bytes: Buffer, file: string): Statement[] {
  return parseLdif(bytes, file).flatMap(({ request, line }) => {
    const attributes = request.kind === 'add' ? request.attributes : [];
    return SCHEMA_LISTS.flatMap(({ directive, attribute }) =>
      attributes
        .filter(({ name }) => name.toLowerCase() === attribute.toLowerCase())
        .flatMap(({ values }) => values.map((value) => value.toString().replace(/^\{\d+\}/, '')))
        .map((text) => implied({ file, line, directive: attribute }, directive, [text])),
    );
  });
}
