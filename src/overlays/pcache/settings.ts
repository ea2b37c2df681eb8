import { ConfigError } from '../../config/error.ts';
import type { Section } from '../../config/settings/section.ts';
import { type EntryClass, setting, type Syntax } from '../../config/settings/setting.ts';
import {
  boolean,
  integer,
  keyword,
  parseDuration,
  parseInteger,
  parseKeyword,
  words,
} from '../../config/settings/syntaxes.ts';
import type { Dn, Scope } from '../../ldap/dn.ts';
import { isAttributeDescription } from '../../ldap/entry.ts';
import { type Filter, filterItems, mapFilter } from '../../ldap/filter.ts';
import type { Schema } from '../../schema/model.ts';
import { AttributeSet, parseTemplateFilter, shapeOf, type Template } from './templates.ts';

export const CACHE_DATABASES = ['mdb', 'bdb', 'hdb', 'ldif'];
const MAX_ATTRIBUTE_SETS = 500;

/** A value of `least` to `most` words. */
function counted<T>(
  usage: string,
  least: number,
  most: number,
  parse: (args: string[], schema: Schema) => T,
): Syntax<T> {
  return words(usage, (args, schema) => {
    if (args.length < least || args.length > most) throw new ConfigError(`expected ${usage}`);
    return parse(args, schema);
  });
}

const size = setting({
  attribute: 'olcPcache',
  formerAttributes: ['olcProxyCache'],
  oid: 'OLcfgOvAt:2.1',
  directive: ['pcache', 'proxycache'],
  syntax: counted('DATABASE MAX-ENTRIES ATTRSETS ENTRY-LIMIT PERIOD', 5, 5, ([database, ...rest]) => {
    parseKeyword(database!, CACHE_DATABASES);
    const maxEntries = parseInteger(rest[0]!, 1);
    const sets = parseInteger(rest[1]!, 1, MAX_ATTRIBUTE_SETS);
    return { maxEntries, sets, entryLimit: parseInteger(rest[2]!, 1, maxEntries), period: parseDuration(rest[3]!) };
  }),
  summary: 'How many entries the cache holds, how many one query may have, and how often expired queries are freed.',
});

const attributeSet = setting({
  attribute: 'olcPcacheAttrset',
  namesTypes: true,
  formerAttributes: ['olcProxyAttrset'],
  oid: 'OLcfgOvAt:2.2',
  directive: ['pcacheAttrset', 'proxyattrset'],
  values: 'multiple',
  syntax: counted('INDEX ATTRIBUTE...', 2, Infinity, ([index, ...written], schema) => {
    const names = written.map((name) => name.replace(/^undef:/i, ''));
    const bad = names.find((name) => name !== '*' && name !== '+' && !isAttributeDescription(name));
    if (bad !== undefined) throw new ConfigError(`"${bad}" is not an attribute, * or +`);
    if (names.length > 1 && names.includes('1.1')) throw new ConfigError('1.1 must be alone in its set');
    return { index: parseInteger(index!), attributes: new AttributeSet(names, schema) };
  }),
  summary: 'A numbered set of attributes. A search is cached only if it asks for no others.',
});

const template = setting({
  attribute: 'olcPcacheTemplate',
  namesTypes: true,
  formerAttributes: ['olcProxyCacheTemplate', 'olcProxyTemplate'],
  oid: 'OLcfgOvAt:2.3',
  directive: ['pcacheTemplate', 'proxytemplate'],
  values: 'multiple',
  syntax: counted('FILTER ATTRSET TTL [NEGATIVE-TTL [LIMIT-TTL [TTR]]]', 3, 6, ([text, set, ...times], schema) => {
    const filter = parseTemplateFilter(text!, schema);
    const shape = shapeOf(filter, schema);
    if (hasValues(filter)) throw new ConfigError(`a template has no values; write ${shape}`);
    const [ttl = 0, negativeTtl = 0, limitTtl = 0, refreshAfter = 0] = times.map(parseDuration);
    return { shape, set: parseInteger(set!), ttl, negativeTtl, limitTtl, refreshAfter };
  }),
  summary: 'A filter without its values, whose searches are cached, and for how long.',
});

const SCOPES = {
  base: 'base',
  one: 'one',
  onelevel: 'one',
  sub: 'sub',
  subtree: 'sub',
  children: 'children',
  subord: 'children',
  subordinate: 'children',
} as const;

const bind = setting({
  attribute: 'olcPcacheBind',
  namesTypes: true,
  oid: 'OLcfgOvAt:2.9',
  directive: 'pcacheBind',
  values: 'multiple',
  syntax: counted('FILTER ATTRSET TTR SCOPE BASE', 5, 5, ([text, set, time, scope, base], schema) => ({
    filter: parseTemplateFilter(text!, schema),
    set: parseInteger(set!),
    refreshAfter: parseDuration(time!),
    scope: SCOPES[parseKeyword(scope!, Object.keys(SCOPES) as (keyof typeof SCOPES)[])],
    base: schema.dn(base!),
  })),
  summary: 'Caches hashes of the passwords of the entries in a scope, for as long as the template of that filter says.',
});

const position = setting({
  attribute: 'olcPcachePosition',
  oid: 'OLcfgOvAt:2.4',
  directive: ['pcachePosition', 'response-callback'],
  syntax: keyword('head', 'tail'),
  inert: true,
  summary: 'The cache always sees requests and answers at its own place among the overlays.',
});

const maxQueries = setting({
  attribute: 'olcPcacheMaxQueries',
  formerAttributes: ['olcProxyCacheQueries'],
  oid: 'OLcfgOvAt:2.5',
  directive: ['pcacheMaxQueries', 'proxycachequeries'],
  syntax: integer(1),
  default: '10000',
  summary: 'The most queries that the cache holds, and also the most passwords.',
});

export const persist = setting({
  attribute: 'olcPcachePersist',
  formerAttributes: ['olcProxySaveQueries'],
  oid: 'OLcfgOvAt:2.6',
  directive: ['pcachePersist', 'proxysavequeries'],
  syntax: boolean,
  default: 'FALSE',
  summary: "Save the cache in its database's `directory` when the server stops, and load it at the next start.",
});

const validate = setting({
  attribute: 'olcPcacheValidate',
  formerAttributes: ['olcProxyCheckCacheability'],
  oid: 'OLcfgOvAt:2.7',
  directive: ['pcacheValidate', 'proxycheckcacheability'],
  syntax: boolean,
  default: 'FALSE',
  summary:
    "Cache a query only if its entries match its filter, and their values are valid, under this server's schema.",
});

const offline = setting({
  attribute: 'olcPcacheOffline',
  oid: 'OLcfgOvAt:2.8',
  directive: 'pcacheOffline',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Let nothing expire or be refreshed, so that the cache outlasts a long outage.',
});

export const cacheClass: EntryClass = {
  name: 'olcPcacheConfig',
  oid: 'OLcfgOvOc:2.1',
  must: [size, attributeSet, template],
  leading: [size, attributeSet],
  may: [position, maxQueries, persist, validate, offline, bind],
};

/** Whose passwords are cached. */
export interface BindRule {
  readonly base: Dn;
  readonly scope: Scope;
  /** What the entry must match, where the template has values. */
  readonly filter: Filter | undefined;
  readonly ttl: number;
  readonly refreshAfter: number;
}

export interface CachePolicy {
  readonly maxEntries: number;
  readonly maxQueries: number;
  readonly entryLimit: number;
  readonly period: number;
  readonly validate: boolean;
  readonly offline: boolean;
  readonly templates: readonly Template[];
  readonly binds: readonly BindRule[];
}

function hasValues(filter: Filter): boolean {
  return filterItems(filter).some((item) => item.kind === 'substrings' || ('value' in item && item.value.length > 0));
}

function blanksAsPresence(filter: Filter): Filter {
  return mapFilter(filter, (item) =>
    item.kind === 'present' || hasValues(item) ? item : { kind: 'present', attribute: item.attribute! },
  );
}

export function readPolicy(section: Section): CachePolicy {
  const { sets, ...limits } = section.get(size)!;
  const byIndex = new Map<number, AttributeSet>();
  section.map(attributeSet, ({ index, attributes }) => {
    if (index >= sets) throw new ConfigError(`pcache declares ${sets} attribute sets; raise that to ${index + 1}`);
    if (byIndex.has(index)) throw new ConfigError(`the attribute set ${index} is defined twice`);
    byIndex.set(index, attributes);
  });
  const templates = section.map(template, ({ set, ...rest }) => {
    const attributes = byIndex.get(set);
    if (!attributes) throw new ConfigError(`there is no attribute set ${set}; add a pcacheAttrset`);
    return { ...rest, set, attributes, key: `${rest.shape} ${attributes.names.join(' ')}` };
  });
  const binds = section.map(bind, ({ filter, set, ...rest }) => {
    const shape = shapeOf(filter, section.schema);
    const ttl = templates.find((candidate) => candidate.shape === shape && candidate.set === set)?.ttl;
    if (ttl === undefined) throw new ConfigError(`there is no template for it; add pcacheTemplate ${shape} ${set} TTL`);
    return { ...rest, ttl, filter: hasValues(filter) ? blanksAsPresence(filter) : undefined };
  });
  const switches = { validate: section.get(validate), offline: section.get(offline) };
  return { ...limits, ...switches, maxQueries: section.get(maxQueries), templates, binds };
}
