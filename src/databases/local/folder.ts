import { accessSync, closeSync, constants, fsyncSync, openSync, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { locate } from '../../config/error.ts';
import type { Section } from '../../config/settings/section.ts';
import { disabled } from '../../server/settings/database.ts';
import { directory } from './settings.ts';

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}

/** The folder that a database names, which no other may. It need not exist. */
export function folderOf(database: Section, global: Section): string {
  const named = database.get(directory);
  if (named === undefined) throw database.error('the database has no folder; add "directory PATH"', directory);
  const folder = realPath(named);
  const rival = global
    .children('olcDatabase')
    .filter((other) => other.entry.id !== database.entry.id && other.has(directory) && !other.get(disabled))
    .find((other) => realPath(other.get(directory)!) === folder);
  if (rival) throw database.error(`${named} is also the folder of ${rival.placed.dn}; give each its own`, directory);
  return folder;
}

/** Checks that the folder is there, and runs `open`, whose faults are blamed on the `directory` setting. */
export function inFolder<T>(database: Section, folder: string, open: () => T): T {
  try {
    if (!statSync(folder).isDirectory()) throw new Error('it is not a folder');
    accessSync(folder, constants.R_OK | constants.X_OK);
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    const reason = missing ? 'it does not exist; create it first' : (error as Error).message;
    throw database.error(`cannot use ${folder}: ${reason}`, directory);
  }
  try {
    return open();
  } catch (error) {
    throw locate(error, database.place(directory));
  }
}

/** Makes the names in a folder survive power loss. */
export function flushFolder(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
