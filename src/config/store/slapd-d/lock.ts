import { closeSync, openSync, statSync } from 'node:fs';
import { tryLock } from '../../../native.ts';
import { ConfigError } from '../../error.ts';
import { Folder } from '../folder.ts';

export function openFolder(path: string): Folder {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new ConfigError(`the configuration directory ${path} does not exist`);
  if (!stats.isDirectory()) throw new ConfigError(`${path} is no directory; a slapd.conf is given with -f`);
  return new Folder(path);
}

/** Locks the folder itself, so that there is no file to go stale or to be cleaned away. Returns what unlocks it. */
export function lockFolder({ root }: Folder): () => void {
  const descriptor = openSync(root, 'r');
  if (tryLock(descriptor)) return () => closeSync(descriptor);
  closeSync(descriptor);
  throw new ConfigError(`${root} is in use by another metadir; stop that one, or make the change through it`);
}
