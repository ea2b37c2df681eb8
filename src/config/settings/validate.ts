import { isDeepStrictEqual } from 'node:util';
import type { ErrorObject } from 'ajv';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Schema } from '../../schema/model.ts';
import { ConfigError, locate, type Place } from '../error.ts';
import { findAttribute, namesClass, type Shape, shapeOf, shapesOf } from '../model/layout.ts';
import { maskQuotations } from '../model/masking.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../model/tree.ts';
import type { EntryDocument } from './json-schema.ts';
import type { Catalog, Setting } from './setting.ts';
import { validatorOf } from './validators.ts';

function placeOf({ entry, dn }: PlacedNode, attribute?: string, position = 0): Place {
  const value = attribute === undefined ? undefined : entry.attributes.get(attribute)?.[position];
  return { origin: value?.origin ?? entry.origin, dn, attribute };
}

function classFault({ entry }: PlacedNode, { classes, structural }: Shape): string | undefined {
  const given = (entry.attributes.get('objectClass') ?? []).map(({ text }) => text);
  const isOwn = (name: string): boolean => classes.some((entryClass) => namesClass(name, entryClass));
  const foreign = given.find((name) => !isOwn(name) && !/^(top|olcConfig)$/i.test(name));
  if (foreign !== undefined) return `${foreign} does not fit this entry; write ${structural.name}`;
  return given.some(isOwn) ? undefined : `is required; add ${structural.name}`;
}

function notAllowed(attribute: string, shape: Shape, catalog: Catalog): string {
  const homes = shapesOf(catalog).all.flatMap(({ classes }) =>
    classes.filter(({ must = [], may }) => [...must, ...may].some((setting) => setting.attribute === attribute)),
  );
  const names = [...new Set(homes.map(({ name }) => name))].join(' or ');
  return `is not allowed in an ${shape.structural.name} entry; ${names ? `it belongs in ${names}` : 'remove it'}`;
}

/** Turns one of ajv's errors into ours, with the code that slapd gives. */
function translate(error: ErrorObject, placed: PlacedNode, shape: Shape, catalog: Catalog): ConfigError {
  const params = error.params as { missingProperty?: string; additionalProperty?: string };
  const [, inPath, position] = error.instancePath.split('/');
  const attribute = params.missingProperty ?? params.additionalProperty ?? inPath!;
  const fault = (reason: string, code: number, at = 0): ConfigError =>
    new ConfigError(reason, placeOf(placed, attribute, at), code);
  const syntax = shape.settings.get(attribute)?.syntax;
  switch (error.keyword) {
    case 'required':
      return fault(`${attribute} is required here; add it (${syntax!.usage})`, Code.objectClassViolation);
    case 'additionalProperties':
      return findAttribute(catalog, attribute)
        ? fault(notAllowed(attribute, shape, catalog), Code.objectClassViolation)
        : fault('is no known setting; check the spelling', Code.undefinedAttributeType);
    case 'maxItems':
      return fault('takes one value; replace the old one instead of adding another', Code.constraintViolation, 1);
    default: {
      const { text } = placed.entry.attributes.get(attribute)![Number(position)]!;
      const wanted = syntax!.ldap === 'boolean' ? 'TRUE or FALSE, in capitals' : 'a whole number in decimal';
      return fault(`"${text}" is not valid; write ${wanted}`, Code.invalidAttributeSyntax, Number(position));
    }
  }
}

function checkValue(text: string, setting: Setting, schema: Schema): void {
  const { syntax, unsupported, default: usual } = setting;
  const value = syntax.parse(text, schema);
  if (unsupported === undefined) return;
  if (usual !== undefined && isDeepStrictEqual(value, syntax.parse(usual, schema))) return;
  throw new ConfigError(`is not supported: ${unsupported}`, {}, Code.unwillingToPerform);
}

function valueFaults(placed: PlacedNode, setting: Setting, schema: Schema): ConfigError[] {
  return placed.entry.attributes.get(setting.attribute)!.flatMap(({ text }, position) => {
    try {
      checkValue(text, setting, schema);
      return [];
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      const { reason, result } = locate(error, {}) as ConfigError;
      const badDn = setting.syntax.ldap === 'dn' && error.result.code === Code.invalidDnSyntax;
      const place = placeOf(placed, setting.attribute, position);
      const code = badDn || text === '' ? Code.invalidAttributeSyntax : result.code;
      return [new ConfigError(maskQuotations(reason, text, setting.secret), place, code)];
    }
  });
}

function documentOf({ attributes }: ConfigEntry, catalog: Catalog): EntryDocument {
  const settings = [...attributes].filter(
    ([name, values]) => name !== 'objectClass' && values.length > 0 && !findAttribute(catalog, name)?.operational,
  );
  return Object.fromEntries(settings.map(([name, values]) => [name, values.map(({ text }) => text)]));
}

function entryFaults(placed: PlacedNode, shape: Shape, catalog: Catalog, schema: Schema): ConfigError[] {
  const wrongClass = classFault(placed, shape);
  if (wrongClass) return [new ConfigError(wrongClass, placeOf(placed, 'objectClass'), Code.objectClassViolation)];
  const document = documentOf(placed.entry, catalog);
  const validate = validatorOf(shape, catalog);
  validate(document);
  const faults = (validate.errors ?? []).map((error) => translate(error, placed, shape, catalog));
  const sound = Object.keys(document).filter((name) => !faults.some(({ place }) => place.attribute === name));
  return [...faults, ...sound.flatMap((name) => valueFaults(placed, shape.settings.get(name)!, schema))];
}

/** The schema under which each entry was found valid. Entries are immutable, so only a new schema can change that. */
const validUnder = new WeakMap<ConfigEntry | ConfigNode, Schema>();

function subtreeFaults(
  placed: PlacedNode,
  parent: ConfigEntry | undefined,
  catalog: Catalog,
  schema: Schema,
): ConfigError[] {
  const { entry, node } = placed;
  if (validUnder.get(node) === schema) return [];
  let shape: Shape;
  try {
    shape = shapeOf(entry, parent, catalog);
  } catch (error) {
    if (error instanceof ConfigError) return [locate(error, placeOf(placed)) as ConfigError];
    throw error;
  }
  const faults = validUnder.get(entry) === schema ? [] : entryFaults(placed, shape, catalog, schema);
  if (faults.length === 0) validUnder.set(entry, schema);
  const children = placeChildren(placed);
  if (children[0] && (shape.role === 'schema' || shape.role === 'module')) {
    return [
      ...faults,
      new ConfigError(`no entry can stand below ${placed.dn}`, placeOf(children[0]), Code.objectClassViolation),
    ];
  }
  faults.push(
    ...repeats(children, catalog),
    ...children.flatMap((child) => subtreeFaults(child, entry, catalog, schema)),
  );
  if (faults.length === 0) validUnder.set(node, schema);
  return faults;
}

/** A database takes some overlays only once, and there is one cn=schema, one frontend and one config database. */
function repeats(siblings: readonly PlacedNode[], catalog: Catalog): ConfigError[] {
  const databases = ['frontend', 'config', ...catalog.databases.filter((kind) => kind.fixed).map(({ type }) => type)];
  const single = [
    ...databases.map((type) => `olcDatabase=${type}`),
    ...catalog.overlays.filter((kind) => kind.single).map(({ type }) => `olcOverlay=${type}`),
  ];
  const seen = new Set<string>();
  return siblings.flatMap((placed) => {
    const name = `${placed.entry.naming}=${placed.entry.name.toLowerCase()}`;
    if (!single.includes(name) && placed.index !== undefined) return [];
    const repeated = seen.has(name);
    seen.add(name);
    return repeated ? [new ConfigError(`${name} is already here; change that entry instead`, placeOf(placed))] : [];
  });
}

/** Checks each entry against the JSON Schema of its class, and each value against its setting's syntax. */
export function validateTree(tree: ConfigNode, catalog: Catalog, schema: Schema): ConfigError[] {
  return subtreeFaults(placeRoot(tree), undefined, catalog, schema);
}
