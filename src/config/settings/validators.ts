import type { Ajv, Options, ValidateFunction } from 'ajv';
import { loadPackage } from '../../util/load-package.ts';
import { memoize } from '../../util/memoize.ts';
import type { Shape } from '../model/layout.ts';
import { configJsonSchema, definitionName, JSON_SCHEMA_ID } from './json-schema.ts';
import { precompiled } from './precompiled.ts';
import type { Catalog } from './setting.ts';

/** Loads ajv, which takes longer than the rest of start-up. The built server never needs to. */
export function createAjv(catalog: Catalog, options: Options = {}): Ajv {
  const ajv = loadPackage('ajv') as typeof import('ajv');
  const schemas = [configJsonSchema(catalog)];
  return new ajv.Ajv({
    allErrors: true,
    inlineRefs: false,
    messages: false,
    validateSchema: false,
    schemas,
    ...options,
  });
}

export function schemaReference(shape: Shape): string {
  return `${JSON_SCHEMA_ID}#/definitions/${definitionName(shape)}`;
}

const ajvOf = memoize((catalog: Catalog) => createAjv(catalog));

const builtFor = memoize((shape: Shape) => precompiled(definitionName(shape)));

export function validatorOf(shape: Shape, catalog: Catalog): ValidateFunction {
  return builtFor(shape) ?? ajvOf(catalog).getSchema(schemaReference(shape))!;
}
