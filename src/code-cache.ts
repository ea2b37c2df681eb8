// Parsing and compiling were a third of the time to start. Node 20 keeps no compiled code between runs, so the build
// does. V8 ignores a cache from another version, and then compiles as usual.
import { createRequire } from 'node:module';
import type * as Fs from 'node:fs';
import type * as Vm from 'node:vm';

/**
 * Runs the bundled command line, which the build leaves as one function in ASCII, so that it need not be decoded or
 * copied here. Returns what saves the code that has been compiled by then.
 */
export function runBundle(url: URL): () => void {
  // An import of a built-in module loads all that it exports, streams and all.
  const require = createRequire(url);
  const { existsSync, readFileSync, writeFileSync } = require('node:fs') as typeof Fs;
  const { Script } = require('node:vm') as typeof Vm;
  const cache = new URL(`${url.href}.cache`);
  const script = new Script(readFileSync(url, 'latin1'), {
    filename: url.href,
    cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
  });
  (script.runInThisContext() as (require: NodeJS.Require, bundleUrl: string) => void)(require, url.href);
  return () => writeFileSync(cache, script.createCachedData());
}
