// Password schemes and attribute types that metadir always knows, and slapd only with a module.
import { systemSchema } from '../../schema/schema.ts';
import { memoize } from '../../util/memoize.ts';
import type { Catalog } from '../settings/setting.ts';
import { findAttribute, isNamed } from './layout.ts';
import { type ConfigEntry, type ConfigNode, textsOf } from './tree.ts';

const DEFINITIONS = /^olc(AttributeTypes|ObjectClasses|DitContentRules)$/;

function namesTypes(attribute: string, catalog: Catalog): boolean {
  return DEFINITIONS.test(attribute) || findAttribute(catalog, attribute)?.setting?.namesTypes === true;
}

export function schemeModules(text: string, { passwordSchemes }: Catalog): string[] {
  const named = passwordSchemes.filter(({ name }) => text.toUpperCase().includes(name));
  return [...new Set(named.flatMap(({ slapdModule }) => slapdModule ?? []))];
}

interface Need {
  readonly module: string;
  /** The attribute type that it is needed for. */
  readonly name?: string;
}

/** By the attribute type's name in lower case, and by its OID. */
const needsByType = memoize(({ schemas }: Catalog) => {
  const needs = new Map<string, Need>();
  for (const { slapdModule: module, attributeTypes = [] } of schemas) {
    if (module === undefined) continue;
    for (const text of attributeTypes) {
      const { oid, name, names } = systemSchema(schemas).attribute(/'([\w-]+)'/.exec(text)![1]!)!;
      for (const key of [oid, ...names]) needs.set(key.toLowerCase(), { module, name });
    }
  }
  return needs;
});

function typeNeeds(text: string, catalog: Catalog): Need[] {
  return (text.toLowerCase().match(/[\w.-]+/g) ?? []).flatMap((word) => needsByType(catalog).get(word) ?? []);
}

/** Entries are immutable, and most outlast a change. */
const knownNeeds = memoize((_catalog: Catalog) => new WeakMap<ConfigEntry, Need[]>());

function needsOf(entry: ConfigEntry, catalog: Catalog): Need[] {
  const known = knownNeeds(catalog);
  if (!known.has(entry)) {
    const texts = [...entry.attributes.keys()].flatMap((name) =>
      namesTypes(name, catalog) ? textsOf(entry, name) : [],
    );
    const schemes = textsOf(entry, 'olcPasswordHash').flatMap((text) => schemeModules(text, catalog));
    known.set(entry, [...schemes.map((module) => ({ module })), ...texts.flatMap((text) => typeNeeds(text, catalog))]);
  }
  return known.get(entry)!;
}

/** Without cn=schema itself, where slapd lists what is built in and reads nothing back. */
function entriesOf({ entry, children }: ConfigNode): ConfigEntry[] {
  return [...(isNamed(entry, 'cn', 'schema') ? [] : [entry]), ...children.flatMap(entriesOf)];
}

/** The modules that the values in a tree need. An attribute type that the tree defines needs none. */
export function modulesOfValues(tree: ConfigNode, catalog: Catalog): string[] {
  const entries = entriesOf(tree);
  const needs = entries.flatMap((entry) => needsOf(entry, catalog));
  if (needs.length === 0) return [];
  const definitions = entries.flatMap((entry) => textsOf(entry, 'olcAttributeTypes')).join('\n');
  const defined = new Set(definitions.toLowerCase().match(/'[\w-]+'/g));
  return needs.filter(({ name }) => !name || !defined.has(`'${name.toLowerCase()}'`)).map(({ module }) => module);
}
