import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull } from 'node:os';

const loaded = new Map<string, unknown>();

/** Loads a dependency on its first use. A failure for want of descriptors leaves the next call free to succeed. */
export function loadPackage(name: string): unknown {
  if (!loaded.has(name)) {
    // Node would take a package.json that it cannot open for missing, and remember that.
    closeSync(openSync(devNull, 'r'));
    loaded.set(name, createRequire(import.meta.url)(name));
  }
  return loaded.get(name);
}
