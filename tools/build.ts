import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { catalog } from '../src/catalog.ts';
import { definitionName } from '../src/config/json-schema.ts';
import { shapesOf } from '../src/config/layout.ts';
import { createAjv, schemaReference } from '../src/config/validators.ts';

/** Compiling them at start-up would double its time. */
function writeValidators() {
  const ajv = createAjv(catalog, { code: { source: true } });
  mkdirSync('dist/validators', { recursive: true });
  for (const shape of shapesOf(catalog).all) {
    const code = standaloneCode(ajv, ajv.getSchema(schemaReference(shape)));
    writeFileSync(`dist/validators/${definitionName(shape)}.cjs`, code);
  }
}

rmSync('dist', { recursive: true, force: true });
writeValidators();

// A few chunks start faster than hundreds of modules; dependencies stay packages, so they can be updated alone.
await build({
  entryPoints: ['src/cli.ts', 'src/index.ts'],
  outdir: 'dist',
  chunkNames: 'chunk-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
});
// Not through npx, which looks elsewhere during a global install.
execFileSync('node_modules/.bin/tsc', ['--noCheck'], { stdio: 'inherit' });
