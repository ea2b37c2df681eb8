import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { catalog } from '../src/catalog.ts';
import { definitionName } from '../src/config/json-schema.ts';
import { shapesOf } from '../src/config/layout.ts';
import { createAjv, schemaReference } from '../src/config/validators.ts';

const VALIDATORS = resolve('generated/validators.js');

/** Compiling them at start-up would double its time. Nothing in `src/` imports the result, so no check needs it. */
function generateValidators() {
  const references = Object.fromEntries(
    shapesOf(catalog).all.map((shape) => [definitionName(shape), schemaReference(shape)]),
  );
  const code = standaloneCode(createAjv(catalog, { code: { source: true, esm: true } }), references);
  mkdirSync('generated', { recursive: true });
  writeFileSync(VALIDATORS, `${code}\nexport const precompiled = { ${Object.keys(references).join(', ')} };\n`);
}

generateValidators();
rmSync('dist', { recursive: true, force: true });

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
  plugins: [
    {
      name: 'validators',
      setup: (bundler) => bundler.onResolve({ filter: /^\.\/precompiled\.ts$/ }, () => ({ path: VALIDATORS })),
    },
  ],
});
execFileSync('npx', ['tsc', '--noCheck'], { stdio: 'inherit' });
