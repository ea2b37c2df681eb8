import { expect, it } from 'vitest';
import { run } from '../support/system.ts';

it('loads a package that was first wanted while no descriptor was free', async () => {
  const script = `
    import { closeSync, openSync } from 'node:fs';
    import { loadPackage } from ${JSON.stringify(new URL('../../src/util/load-package.ts', import.meta.url))};
    const held = [];
    try { for (;;) held.push(openSync('/dev/null')); } catch {}
    let failure;
    try { loadPackage('re2js'); } catch (error) { failure = error.code; }
    held.forEach((descriptor) => closeSync(descriptor));
    console.log(failure, typeof loadPackage('re2js').RE2JS);`;
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', script];
  expect((await run('sh', ['-c', 'ulimit -n 256; exec "$@"', 'sh', ...node])).stdout).toBe('EMFILE function\n');
});
