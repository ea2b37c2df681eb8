import type { Operation } from '../../api/operation.ts';
import type { RunningConfig } from '../../config/compile/running.ts';
import { isNamed } from '../../config/model/layout.ts';
import { schemaOf } from '../../config/model/tree-schema.ts';
import { type ConfigEntry, type ConfigNode, textsOf } from '../../config/model/tree.ts';
import { schemaSettings } from '../../config/settings/fixed-settings.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Filter, formatFilter } from '../../ldap/filter.ts';
import { searchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { parseAttributeType, parseObjectClass } from '../../schema/definitions/definitions.ts';

/** The databases whose entries are judged by this server's schema. */
const LOCAL_TYPES = new Set(['mdb', 'hdb', 'bdb', 'ldif']);
const MAX_SHOWN = 200;

function schemaEntries({ children }: ConfigNode): ConfigEntry[] {
  return children.find(({ entry }) => isNamed(entry, 'cn', 'schema'))!.children.map(({ entry }) => entry);
}

/** Matches the entries that use a definition which `tree` no longer has. */
function orphanFilters(live: RunningConfig, tree: ConfigNode): Filter[] {
  const kept = new Set(schemaEntries(tree));
  const changed = schemaEntries(live.tree).filter((entry) => !kept.has(entry));
  if (changed.length === 0) return [];
  const { schema } = schemaOf(tree, live.catalog);
  const names = (
    list: 'attributeTypes' | 'objectClasses',
    parse: (text: string) => { names: readonly string[] },
  ): string[] =>
    changed
      .flatMap((entry) => textsOf(entry, schemaSettings[list].attribute))
      .flatMap((text) => parse(text).names.slice(0, 1));
  const types = names('attributeTypes', parseAttributeType).filter((name) => !schema.attribute(name));
  const classes = names('objectClasses', parseObjectClass).filter((name) => !schema.objectClass(name));
  return [
    ...types.map((attribute): Filter => ({ kind: 'present', attribute })),
    ...classes.map((name): Filter => ({ kind: 'equal', attribute: 'objectClass', value: Buffer.from(name) })),
  ];
}

async function anyMatches(operation: Operation, base: Dn, filter: Filter): Promise<boolean> {
  try {
    return (
      (await operation.internal().find(searchRequest(base, 'sub', { filter, sizeLimit: 1, attributes: ['1.1'] })))
        .length > 0
    );
  } catch (error) {
    const code = error instanceof LdapError ? error.result.code : undefined;
    if (code !== Code.sizeLimitExceeded && code !== Code.noSuchObject) throw error;
    return code === Code.sizeLimitExceeded;
  }
}

/** Refuses to drop a definition that entries of a local database still use. Settings that name one fail validation. */
export async function checkDefinitionsUnused(
  live: RunningConfig,
  tree: ConfigNode,
  operation: Operation,
): Promise<void> {
  const filter = { kind: 'or', filters: orphanFilters(live, tree) } as const;
  if (filter.filters.length === 0) return;
  const staying = new Set(tree.children.map(({ entry }) => entry.id));
  const local = operation.directory.mounts.filter(({ id, type }) => LOCAL_TYPES.has(type) && staying.has(id));
  for (const suffix of local.flatMap(({ suffixes }) => suffixes)) {
    if (!(await anyMatches(operation, suffix, filter))) continue;
    const reason = `entries in "${suffix.text}" still use schema that this would remove; first change those that match`;
    throw new LdapError(Code.unwillingToPerform, `${reason} ${formatFilter(filter).slice(0, MAX_SHOWN)}`);
  }
}
