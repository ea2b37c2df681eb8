import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { ENTRY_FILE_SUFFIX } from '../../../ldap/ldif/entry-file.ts';
import { ConfigError } from '../../error.ts';
import type { ConfigNode } from '../../model/tree.ts';
import type { Catalog } from '../../settings/setting.ts';
import type { Folder } from '../folder.ts';
import { treeForSlapd } from '../stand-ins.ts';
import { lockFolder, openFolder } from './lock.ts';
import { OWN_FOLDER, ROOT_STEM } from './scan.ts';
import { placeFiles, renderFile } from './write-tree.ts';

const ROOT_FILE = ROOT_STEM + ENTRY_FILE_SUFFIX;

/** Dot files, such as `.git`, and the `lost+found` of a fresh volume do not count. */
function checkEmpty({ root }: Folder): void {
  const found = readdirSync(root).find((name) => name[0] !== '.' && name !== 'lost+found');
  if (found !== undefined)
    throw new ConfigError(`${root} is not empty, for it holds ${found}; give an empty directory`);
}

/** Writes the files out of sight and moves them in, cn=config.ldif last: without it nothing loads. */
async function fill(folder: Folder, tree: ConfigNode, catalog: Catalog): Promise<void> {
  folder.makeFolder(OWN_FOLDER, 0o700);
  const written: string[] = [];
  for (const [path, placed] of placeFiles(treeForSlapd(tree, catalog))) {
    const hidden = `${OWN_FOLDER}/${path}`;
    folder.makeFolder(dirname(hidden));
    folder.write(hidden, renderFile(path, placed, catalog));
    written.push(hidden);
  }
  await folder.flushAll(written);
  for (const name of [ROOT_STEM, ROOT_FILE]) folder.rename(`${OWN_FOLDER}/${name}`, name);
  await folder.flush('.');
}

export async function createSlapdD(location: string, tree: ConfigNode, catalog: Catalog): Promise<void> {
  const folder = openFolder(location);
  checkEmpty(folder);
  const unlock = lockFolder(folder);
  try {
    checkEmpty(folder);
    // A journal that an earlier configuration left here must not be replayed onto this one.
    folder.removeTree(OWN_FOLDER);
    await fill(folder, tree, catalog).catch((error: unknown) => {
      for (const name of [ROOT_FILE, ROOT_STEM, OWN_FOLDER]) folder.removeTree(name);
      throw error;
    });
    folder.removeTree(OWN_FOLDER);
  } finally {
    unlock();
  }
}
