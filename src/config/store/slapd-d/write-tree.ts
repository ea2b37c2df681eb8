import { escapeDnValue } from '../../../ldap/dn.ts';
import { ENTRY_FILE_SUFFIX, entryFileStem, formatEntryFile } from '../../../ldap/ldif/entry-file.ts';
import { Code } from '../../../ldap/result.ts';
import { ConfigError } from '../../error.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../../model/tree.ts';
import type { Catalog } from '../../settings/setting.ts';
import { entryOf } from '../records.ts';

const MAX_NAME_BYTES = 255;

/** Where each entry of a tree belongs in slapd.d, parents first. */
export function placeFiles(tree: ConfigNode): Map<string, PlacedNode> {
  const paths = new Map<string, PlacedNode>();
  const visit = (placed: PlacedNode, folder: string): void => {
    const value = placed.numberedName.toLowerCase().replace(/ +/g, ' ').trim();
    const stem = entryFileStem(`${placed.entry.naming}=${escapeDnValue(value)}`);
    paths.set(folder + stem + ENTRY_FILE_SUFFIX, placed);
    if (placed.children.length > 0) for (const child of placeChildren(placed)) visit(child, `${folder}${stem}/`);
  };
  visit(placeRoot(tree), '');
  return paths;
}

export function renderFile(path: string, placed: PlacedNode, catalog: Catalog): string {
  if (Buffer.byteLength(path.slice(path.lastIndexOf('/') + 1)) > MAX_NAME_BYTES) {
    throw new ConfigError('the name is too long for a file; shorten it', { dn: placed.dn }, Code.namingViolation);
  }
  const dn = `${placed.entry.naming}=${escapeDnValue(placed.numberedName)}`;
  return formatEntryFile({ ...entryOf(placed, catalog), dn });
}

/** The entries whose files can stay as they are, comments and all, for as long as they do not change or move. */
export function settledEntries(tree: ConfigNode, tidy: ReadonlyMap<string, string>): Map<string, ConfigEntry> {
  const settled = new Map<string, ConfigEntry>();
  for (const [path, { entry }] of placeFiles(tree)) if (tidy.get(path) === entry.id) settled.set(path, entry);
  return settled;
}
