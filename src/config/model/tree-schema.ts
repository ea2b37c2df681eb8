import type { Schema } from '../../schema/model.ts';
import { buildSchema, type DefinitionSet, SchemaError } from '../../schema/schema.ts';
import { ConfigError } from '../error.ts';
import { schemaSettings } from '../settings/fixed-settings.ts';
import type { Catalog } from '../settings/setting.ts';
import { configDefinitions } from './definitions.ts';
import { isNamed } from './layout.ts';
import { type ConfigNode, type ConfigValue, placeChildren, type PlacedNode, placeRoot } from './tree.ts';

type List = keyof typeof schemaSettings;
const LISTS = Object.keys(schemaSettings) as List[];

/** A schema, with the value lists that it was built from. */
export interface TreeSchema {
  readonly schema: Schema;
  readonly sources: readonly (readonly ConfigValue[])[];
}

function valuesIn({ entry }: ConfigNode, list: List): readonly ConfigValue[] {
  return entry.attributes.get(schemaSettings[list].attribute) ?? [];
}

function definitionsIn(node: ConfigNode): DefinitionSet {
  return Object.fromEntries(LISTS.map((list) => [list, valuesIn(node, list).map(({ text }) => text)]));
}

function macroName(macro: string): string {
  return macro.trim().split(/\s/, 1)[0]!.toLowerCase();
}

/** slapd lists its built-in definitions in cn=schema and never reads them back. Only its macros are of use. */
function builtInDefinitions(builtIn: ConfigNode, catalog: Catalog): DefinitionSet {
  const own = configDefinitions(catalog);
  const known = new Set(own.objectIdentifiers.map(macroName));
  const more = definitionsIn(builtIn).objectIdentifiers!.filter((macro) => !known.has(macroName(macro)));
  return { ...own, objectIdentifiers: [...own.objectIdentifiers, ...more] };
}

function blame(error: SchemaError, holder: PlacedNode): ConfigError {
  const origin = valuesIn(holder, error.list)[error.position]?.origin ?? holder.entry.origin;
  return new ConfigError(error.message, { origin, dn: holder.dn, attribute: schemaSettings[error.list].attribute });
}

/** The schema that a complete tree defines; `known` itself if the definitions are the same. */
export function schemaOf(tree: ConfigNode, catalog: Catalog, known?: TreeSchema): TreeSchema {
  const root = placeRoot(tree);
  const builtIn = placeChildren(root).find(({ entry }) => isNamed(entry, 'cn', 'schema'))!;
  // What slapd.conf defines outside any included file is kept on cn=config, and may build on those files.
  const holders = [...placeChildren(builtIn), root];
  const sources = [builtIn, ...holders]
    .flatMap((holder) => LISTS.map((list) => valuesIn(holder, list)))
    .filter((values) => values.length > 0);
  if (known?.sources.length === sources.length && sources.every((values, i) => values === known.sources[i]))
    return known;
  try {
    return {
      schema: buildSchema([builtInDefinitions(builtIn, catalog), ...holders.map(definitionsIn)], catalog.schemas),
      sources,
    };
  } catch (error) {
    throw error instanceof SchemaError ? blame(error, [builtIn, ...holders][error.set] ?? builtIn) : error;
  }
}
