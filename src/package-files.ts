import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The path of a file that ships in the package. This module is one folder deep both in `src/` and in `dist/`. */
export function packageFile(relative: string): string {
  return fileURLToPath(new URL(`../${relative}`, import.meta.url));
}

let manifest: { readonly version: string; readonly dependencies: Readonly<Record<string, string>> } | undefined;

export function packageManifest(): NonNullable<typeof manifest> {
  return (manifest ??= JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as NonNullable<typeof manifest>);
}

export function packageVersion(): string {
  return packageManifest().version;
}
