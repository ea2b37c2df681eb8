import { basename, dirname, join } from 'node:path';
import { parseDn } from '../../../ldap/dn.ts';
import { ENTRY_FILE_SUFFIX, isUnedited, parseEntryFile } from '../../../ldap/ldif/entry-file.ts';
import { ConfigError } from '../../error.ts';
import { isNamed } from '../../model/layout.ts';
import { type ConfigEntry, type ConfigNode, withValues } from '../../model/tree.ts';
import type { Catalog } from '../../settings/setting.ts';
import { checksum } from '../log-format.ts';
import { asConfigError, draftOf, finishTree, inRecord, type ParsedEntry, splitIndex } from '../parsed-entry.ts';
import { MARKED } from '../stand-ins.ts';
import { type Files, ROOT_STEM } from './scan.ts';

export interface ReadTree {
  readonly tree: ConfigNode;
  /** Files whose folder belongs to no entry. slapd passes them over, and so do we. */
  readonly strays: readonly string[];
  /** The ids of entries whose files slapd would read as they are, by path. */
  readonly tidy: ReadonlyMap<string, string>;
}

function stemOf(path: string): string {
  return path.slice(0, -ENTRY_FILE_SUFFIX.length);
}

/** Printable ASCII in lines that slapd reads as we do. */
const PLAIN = /^[\t\n -~]*$/;
const BLANK_LINE = /^[ \t]+$/m;

/** Nobody updates the entryCSN of a file that they edit, yet an assertion on the old one must fail. */
function withEditedCsn(entry: ConfigEntry): ConfigEntry {
  const [csn] = entry.attributes.get('entryCSN') ?? [];
  if (!csn) return entry;
  const said = JSON.stringify([...entry.attributes].map(([name, values]) => [name, values.map(({ text }) => text)]));
  const text = csn.text.replace(/#[0-9a-f]{6}$/, `#${checksum(said).slice(0, 6)}`);
  return { ...withValues(entry, { entryCSN: [{ ...csn, text }] }), origin: entry.origin };
}

function readDraft(
  root: string,
  path: string,
  content: Buffer,
  catalog: Catalog,
): { parsed: ParsedEntry; tidy: boolean } {
  const record = parseEntryFile(content, join(root, path));
  const rdns = inRecord(record, () => parseDn(record.request.dn));
  const parsed = draftOf(record, rdns[0] ?? [], path, catalog);
  // As in slapd the file's name decides the order, so renaming a file moves its entry.
  const { index = parsed.index } = splitIndex(basename(stemOf(path)).replace(/^[^=]*=/, ''));
  const text = content.toString('latin1');
  const tidy =
    rdns.length === 1 && index === parsed.index && PLAIN.test(text) && !BLANK_LINE.test(text) && !MARKED.test(text);
  const entry = isUnedited(content) ? parsed.entry : withEditedCsn(parsed.entry);
  return { parsed: { ...parsed, entry, index }, tidy };
}

/** Throws a ConfigError with file and line. */
export function readTree(root: string, files: Files, catalog: Catalog): ReadTree {
  const parsedEntries = new Map<string, ParsedEntry>();
  const strays: string[] = [];
  const tidy = new Map<string, string>();
  // A parent's path is the shorter; and among names without a number, the alphabet decides.
  const depth = (path: string): number => path.split('/').length;
  for (const path of [...files.keys()].sort((a, b) => depth(a) - depth(b) || (a < b ? -1 : 1))) {
    const parent = parsedEntries.get(dirname(path));
    if (!parent && stemOf(path) !== ROOT_STEM) {
      strays.push(path);
      continue;
    }
    try {
      const read = readDraft(root, path, files.get(path)!, catalog);
      parsedEntries.set(stemOf(path), read.parsed);
      parent?.children.push(read.parsed);
      if (read.tidy) tidy.set(path, read.parsed.entry.id);
    } catch (error) {
      throw asConfigError(error);
    }
  }
  return { tree: finishTree(checkRoot(parsedEntries.get(ROOT_STEM), root)), strays, tidy };
}

function checkRoot(parsed: ParsedEntry | undefined, root: string): ParsedEntry {
  if (!parsed) {
    const fix = `convert a slapd.conf with: metadir test -f slapd.conf -F ${root}`;
    throw new ConfigError(`${root} holds no configuration, for it has no ${ROOT_STEM}${ENTRY_FILE_SUFFIX}; ${fix}`);
  }
  if (isNamed(parsed.entry, 'cn', 'config')) return parsed;
  throw new ConfigError('expected "dn: cn=config"', { origin: parsed.entry.origin });
}
