import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { catalog } from '../src/catalog.ts';
import { shapesOf } from '../src/config/model/layout.ts';
import { definitionName } from '../src/config/settings/json-schema.ts';
import { createAjv, schemaReference } from '../src/config/settings/validators.ts';

/** Compiling them at start-up would double its time. */
function writeValidators() {
  const ajv = createAjv(catalog, { code: { source: true } });
  mkdirSync('dist/validators', { recursive: true });
  for (const shape of shapesOf(catalog).all) {
    const code = standaloneCode(ajv, ajv.getSchema(schemaReference(shape)));
    writeFileSync(`dist/validators/${definitionName(shape)}.cjs`, code);
  }
}

/** esbuild escapes strings and names itself, but not regular expressions. */
function toAscii(code: string) {
  return code.replace(/[\u0080-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Dependencies stay packages, so that they can be updated alone. */
async function bundle() {
  const common = {
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    logLevel: 'warning',
  } as const;
  const modules = { ...common, format: 'esm', outdir: 'dist', splitting: true, chunkNames: 'chunk-[hash]' } as const;
  await build({ ...modules, entryPoints: { index: 'src/index.ts' } });
  await build({ ...modules, entryPoints: { cli: 'src/bin.ts' } });
  await build({ ...modules, entryPoints: { 'fill-cache': 'tools/fill-cache.ts' } });
  // V8 caches the code of scripts, not of modules.
  const { outputFiles } = await build({
    ...common,
    entryPoints: ['src/cli.ts'],
    write: false,
    format: 'cjs',
    define: { 'import.meta.url': 'bundleUrl' },
    supported: { 'dynamic-import': false },
  });
  writeFileSync('dist/metadir.cjs', `(function (require, bundleUrl) {${toAscii(outputFiles[0].text)}\n})`);
}

/** Checking a proxy's configuration runs most of the code that a start does. A plain node has the flags that users' has. */
function fillCodeCache() {
  execFileSync(process.execPath, ['dist/fill-cache.js', 'test', '-Q', '-u', '-f', 'tools/fill-cache.conf'], {
    stdio: 'inherit',
  });
  rmSync('dist/fill-cache.js');
}

rmSync('dist', { recursive: true, force: true });
writeValidators();
await bundle();
fillCodeCache();
// Not through npx, which looks elsewhere during a global install.
execFileSync('node_modules/.bin/tsc', ['--noCheck'], { stdio: 'inherit' });
