import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { command } from '../../../src/cli/test.ts';
import { type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../../../src/config/model/tree.ts';
import { translateSlapdConf } from '../../../src/config/slapd-conf/translate.ts';
import { openStore } from '../../../src/config/store/open.ts';
import { SLAPD } from '../../support/slapd.ts';
import { run, scratchFolder } from '../../support/system.ts';

/** A slapd.conf beside an empty slapd.d. */
export function workspace(content: string | Buffer) {
  const folder = scratchFolder();
  const [file, directory] = [join(folder, 'slapd.conf'), join(folder, 'slapd.d')];
  writeFileSync(file, content);
  mkdirSync(directory);
  return { folder, file, directory };
}

export function translate(content: string | Buffer) {
  return translateSlapdConf(workspace(content).file, catalog);
}

/** Runs `metadir test` in this process. */
export async function metadirTest(...args: string[]) {
  const output = { stdout: '', stderr: '' };
  const spies = (['stdout', 'stderr'] as const).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => Boolean((output[name] += String(text)))),
  );
  try {
    await command().parseAsync(args, { from: 'user' });
    return { ...output, code: process.exitCode };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

export function slaptest(...args: string[]) {
  return run(SLAPD, ['-T', 'test', ...args]);
}

export async function loadTree(directory: string) {
  const store = await openStore(directory, catalog, { readOnly: true, log: console });
  return (await store.load().finally(() => store.close())).tree;
}

export function entriesOf(tree: ConfigNode): PlacedNode[] {
  const below = (placed: PlacedNode): PlacedNode[] => [placed, ...placeChildren(placed).flatMap(below)];
  return below(placeRoot(tree));
}

/** Each entry that has settings, with those. */
export function outline(tree: ConfigNode) {
  return entriesOf(tree).flatMap(({ dn, entry }) => {
    const settings = [...entry.attributes].filter(([name]) => name.startsWith('olc'));
    const lines = settings.flatMap(([name, values]) => values.map(({ text }) => `  ${name}: ${text}`.trimEnd()));
    return lines.length > 0 ? [dn, ...lines] : [];
  });
}
