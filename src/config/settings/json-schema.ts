import { type Shape, shapesOf } from '../model/layout.ts';
import type { Catalog, Setting } from './setting.ts';

/** An entry as JSON: its settings by attribute, each a list of values without their `{n}`. */
export type EntryDocument = Record<string, string[]>;

export const JSON_SCHEMA_ID = 'urn:metadir:cn=config';

const PATTERNS = { boolean: '^(TRUE|FALSE)$', integer: '^(0|-?[1-9][0-9]*)$' };

function valueLists(): Record<string, object> {
  const items = {
    text: { type: 'string' },
    boolean: { type: 'string', pattern: PATTERNS.boolean },
    integer: { type: 'string', pattern: PATTERNS.integer },
  };
  return Object.fromEntries(
    Object.entries(items).flatMap(([name, item]) => [
      [name, { type: 'array', items: item, maxItems: 1 }],
      [`${name}s`, { type: 'array', items: item }],
    ]),
  );
}

function property({ syntax, values, summary }: Setting): object {
  const name = syntax.ldap in PATTERNS ? syntax.ldap : 'text';
  return { description: summary, $ref: `#/definitions/${name}${values === 'single' ? '' : 's'}` };
}

/** The name of a shape's definition. */
export function definitionName({ classes, structural }: Shape): string {
  return classes
    .slice(classes.indexOf(structural))
    .map(({ name }) => name)
    .join('_');
}

function entrySchema({ classes, settings }: Shape): object {
  const required = classes.flatMap(({ must = [] }) => must.map(({ attribute }) => attribute));
  return {
    type: 'object',
    required: required.filter((attribute) => settings.has(attribute)),
    properties: Object.fromEntries([...settings].map(([attribute, setting]) => [attribute, property(setting)])),
    additionalProperties: false,
  };
}

/** A JSON Schema with one definition for each kind of entry, derived from the setting tables. */
export function configJsonSchema(catalog: Catalog): object {
  const entries = shapesOf(catalog).all.map((shape) => [definitionName(shape), entrySchema(shape)] as const);
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $id: JSON_SCHEMA_ID,
    description: 'The settings of each kind of cn=config entry. Every attribute is a list of values without {n}.',
    definitions: { ...valueLists(), ...Object.fromEntries(entries) },
  };
}
