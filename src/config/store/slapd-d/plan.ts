// Which files a change has to write or remove.
import { dirname } from 'node:path';
import type { ConfigEntry, ConfigNode } from '../../model/tree.ts';
import type { Catalog } from '../../settings/setting.ts';
import { checksum } from '../log-format.ts';
import { notWritable } from '../refusals.ts';
import { treeForSlapd } from '../stand-ins.ts';
import type { FileChange } from './replay.ts';
import type { Files } from './scan.ts';
import { placeFiles, renderFile } from './write-tree.ts';

export interface OnDisk {
  readonly files: Files;
  /** Files that belong to no entry, and are left alone. */
  readonly strays: readonly string[];
  /** The entries whose files need no rewriting, by path. */
  readonly settled: ReadonlyMap<string, ConfigEntry>;
}

/** The strays among files that cannot be parsed. A file whose parent `tree` will restore is none. */
export function straysAmong(files: Files, tree: ConfigNode): string[] {
  const wanted = placeFiles(tree);
  const belongs = (path: string): boolean =>
    wanted.has(path) || (files.has(path) && path.includes('/') && belongs(`${dirname(path)}.ldif`));
  return [...files.keys()].filter((path) => !belongs(path));
}

export function planChanges(
  root: string,
  { files, strays, settled }: OnDisk,
  tree: ConfigNode,
  catalog: Catalog,
): { changes: FileChange[]; settled: OnDisk['settled'] } {
  const wanted = placeFiles(treeForSlapd(tree, catalog));
  const changes: FileChange[] = [];
  const change = (path: string, content: string | null): void => {
    const old = files.get(path);
    if (old?.toString('latin1') !== content) changes.push({ path, content, was: old ? checksum(old) : null });
  };
  const stray = strays.find((path) => wanted.has(`${dirname(path)}.ldif`));
  if (stray) throw notWritable(root, `${stray} belongs to no entry and is in the way; move it elsewhere`);
  for (const [path, placed] of wanted) {
    if (settled.get(path) !== placed.entry) change(path, renderFile(path, placed, catalog));
  }
  for (const path of files.keys()) if (!wanted.has(path) && !strays.includes(path)) change(path, null);
  return { changes, settled: new Map([...wanted].map(([path, { entry }]) => [path, entry])) };
}
