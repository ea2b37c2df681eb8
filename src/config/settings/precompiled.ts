import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { ValidateFunction } from 'ajv';

/**
 * The validator that the build put beside the bundle, a file each so that a start reads only those that it needs.
 * Run from source there are none.
 */
export function precompiled(name: string): ValidateFunction | undefined {
  const file = fileURLToPath(new URL(`validators/${name}.cjs`, import.meta.url));
  return existsSync(file) ? (createRequire(import.meta.url)(file) as ValidateFunction) : undefined;
}
