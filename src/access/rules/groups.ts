import { ConfigError } from '../../config/error.ts';
import { type Dn, isInScope } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { EVERYTHING, type Filter } from '../../ldap/filter.ts';
import { type SearchRequest, searchRequest } from '../../ldap/request.ts';
import { LdapError } from '../../ldap/result.ts';
import { parseUrl } from '../../ldap/url.ts';
import type { AttributeType, Schema } from '../../schema/model.ts';
import type { Finder } from '../requester.ts';

/** The `/objectClass/attribute` of a group clause. */
export interface GroupKind {
  readonly objectClass: string;
  readonly attribute: string;
  /** Whether the attribute holds LDAP URLs that describe the members. */
  readonly dynamic: boolean;
  readonly schema: Schema;
}

export const NO_ATTRIBUTES = ['1.1'];

function holdsUrls(type: AttributeType | undefined): boolean {
  return type !== undefined && (type.name === 'labeledURI' || holdsUrls(type.superior));
}

/** Reads `group[/objectClass[/attribute]]`. */
export function parseGroupKind(text: string, schema: Schema): GroupKind {
  const [, className, attributeName, ...extra] = text.split('/');
  const objectClass = schema.objectClass(className || 'groupOfNames');
  const type = schema.attribute(attributeName || 'member');
  if (extra.length > 0) throw new ConfigError(`"${text}" has too many parts; write group/CLASS/ATTRIBUTE`);
  if (!objectClass) throw new ConfigError(`the group class "${className || 'groupOfNames'}" is not in the schema`);
  if (!type) throw new ConfigError(`the member attribute "${attributeName || 'member'}" is not in the schema`);
  const dynamic = holdsUrls(type);
  if (!dynamic && !type.holds) throw new ConfigError(`${type.name} holds neither DNs nor URLs, so it lists no members`);
  if (!objectClass.must.has(type) && !objectClass.may.has(type) && objectClass.name !== 'extensibleObject') {
    throw new ConfigError(`${objectClass.name} does not allow ${type.name}; write group/CLASS/ATTRIBUTE`);
  }
  return { objectClass: objectClass.name, attribute: type.name, dynamic, schema };
}

/** Reads `ldap:///base??scope?filter`. */
export function parseLocalSearch(text: string, schema: Schema): SearchRequest<Dn> {
  const url = parseUrl(text);
  if (url.scheme !== 'ldap' || url.host !== '' || url.attributes.length > 0 || url.extensions.length > 0) {
    throw new ConfigError('the URL must be ldap:///BASE??SCOPE?FILTER, with no host, attributes or extensions');
  }
  const filter = url.filter === undefined ? EVERYTHING : parseFilter(url.filter);
  return searchRequest(schema.dn(url.dn ?? ''), url.scope ?? 'base', { filter, attributes: NO_ATTRIBUTES });
}

/** Whether a search would return this entry. */
export async function wouldFind(search: SearchRequest<Dn>, dn: Dn, finder: Finder): Promise<boolean> {
  if (!isInScope(dn, search.dn, search.scope)) return false;
  return (await finder.find({ ...search, dn, scope: 'base' })).length > 0;
}

function equals(attribute: string, value: string): Filter {
  return { kind: 'equal', attribute, value: Buffer.from(value) };
}

/** The filter that a static group matches if it lists `member`. */
export function membershipFilter({ objectClass, attribute }: GroupKind, member: Dn): Filter {
  return { kind: 'and', filters: [equals('objectClass', objectClass), equals(attribute, member.text)] };
}

function memberSearches(entries: readonly Entry[], schema: Schema): SearchRequest<Dn>[] {
  const urls = entries.flatMap((entry) => entry.attributes).flatMap((attribute) => attribute.values);
  return urls.flatMap((url) => {
    try {
      return [parseLocalSearch(url.toString(), schema)];
    } catch (error) {
      // A URL that is broken, or names another server, describes nobody here.
      if (error instanceof LdapError) return [];
      throw error;
    }
  });
}

/** The database that holds a static group does the matching, so a large group costs no more than a small one. */
export async function isMember(member: Dn, group: Dn, kind: GroupKind, finder: Finder): Promise<boolean> {
  const query = kind.dynamic
    ? { filter: equals('objectClass', kind.objectClass), attributes: [kind.attribute] }
    : { filter: membershipFilter(kind, member), attributes: NO_ATTRIBUTES };
  const found = await finder.find(searchRequest(group, 'base', query));
  if (!kind.dynamic) return found.length > 0;
  for (const search of memberSearches(found, kind.schema)) {
    if (await wouldFind(search, member, finder)) return true;
  }
  return false;
}
