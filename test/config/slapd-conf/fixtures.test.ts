// A fixture is a slapd.conf, then "=== messages" and, if it converts, "=== entries".
// To add one, write the slapd.conf, run this file with `vitest -u`, and read what it appended.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noSlapd } from '../../support/slapd.ts';
import { loadTree, metadirTest, outline, slaptest, translate, workspace } from './support.ts';
import { catalog } from '../../../src/catalog.ts';
import { printSlapdConf } from '../../../src/config/slapd-conf/print.ts';

const FIXTURES = join(import.meta.dirname, 'fixtures');
const STANDARD = 'include /bundled/core.schema\n';

/** The standard schema is included by an outer file, so that the fixture's lines keep their numbers. */
async function convert(input: string) {
  const { folder, file, directory } = workspace(input);
  writeFileSync(join(folder, 'outer.conf'), `${STANDARD}include slapd.conf\n`);
  const before = process.cwd();
  process.chdir(folder);
  const { code, stderr } = await metadirTest('-f', 'outer.conf', '-F', 'slapd.d').finally(() => process.chdir(before));
  return { code, file, directory, messages: stderr.replaceAll(/^warning: outer\.conf.*\n/gm, '') };
}

function withoutStandard(lines: string[]) {
  return lines.join('\n').replaceAll(/^cn=\{0\}core,.*\n( .*\n)*/gm, '');
}

describe.each(readdirSync(FIXTURES))('%s', (name) => {
  const [input, , entries] = readFileSync(join(FIXTURES, name), 'utf8').split(/^=== \w+\n/m);

  test('gives its messages and entries', async () => {
    const { code, directory, messages } = await convert(input);
    const written = code === 0 ? `=== entries\n${withoutStandard(outline(await loadTree(directory)))}\n` : '';
    await expect(`${input}=== messages\n${messages}${written}`).toMatchFileSnapshot(join(FIXTURES, name));
    expect(messages).not.toContain('hidden');
    if (code !== 0) expect(readdirSync(directory)).toEqual([]);
  });

  if (entries === undefined) return;

  test('is printed in forms that need no translation', async () => {
    const tree = await loadTree((await convert(input)).directory);
    const again = translate(printSlapdConf(tree, catalog));
    expect([...again.errors, ...again.warnings].filter(({ reason }) => /old form|unknown/.test(reason))).toEqual([]);
    const settings = (lines: string[]) => lines.filter((line) => !line.includes('cn=schema')).sort();
    expect(settings(outline(again.tree))).toEqual(settings(outline(tree)));
  });

  test.skipIf(noSlapd)('is loaded by slapd', async () => {
    const { stderr } = await slaptest('-u', '-F', (await convert(input)).directory);
    expect(stderr).toContain('config file testing succeeded');
  });
});
