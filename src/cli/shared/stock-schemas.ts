import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { isRareSchema } from '../../config/slapd-conf/schema-files.ts';
import { bundledSchemaFile } from '../../schema/definitions/bundled.ts';

/** The file to read for `path`. slapd's schema files leave with its package, and the bundled ones stand in for them. */
export function orBundledSchema(path: string): string {
  const bundled = path.endsWith('.ldif') && !existsSync(path) && bundledSchemaFile(basename(path, '.ldif'));
  if (!bundled) return path;
  console.error(`warning: "${path}" does not exist; the bundled schema of that name is used`);
  return bundled;
}

/** The same for an `include:` line, which as in slapd.conf may also name a stock schema that is not bundled. */
export function includedSchema(path: string): string | undefined {
  if (!isRareSchema(path) || existsSync(path)) return orBundledSchema(path);
  const advice = "if entries here use its definitions, copy it from slapd's host";
  console.error(`warning: "${path}" does not exist, is not bundled, and is left out; ${advice}`);
  return undefined;
}
