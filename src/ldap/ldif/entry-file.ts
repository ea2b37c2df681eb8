// The files of slapd.d and of `database ldif`: one entry each, under its RDN, with its children in a folder beside it.
import { crc32 } from 'node:zlib';
import type { Entry } from '../entry.ts';
import type { AddRequest } from '../request.ts';
import { formatLdif, LdifError, type LdifRecord, parseLdif } from './ldif.ts';

export const ENTRY_FILE_SUFFIX = '.ldif';
export const ENTRY_FILE_MODE = 0o600;
export const ENTRY_FOLDER_MODE = 0o750;

const WARNING = '# AUTO-GENERATED FILE - DO NOT EDIT!! Use ldapmodify.\n';

export type EntryRecord = LdifRecord & { readonly request: AddRequest };

/**
 * The name of the folder for an entry's children; its own file has `ENTRY_FILE_SUFFIX` after that.
 * `rdn` is normalized: the schema's spelling of the type, and the value as its equality rule has it.
 */
export function entryFileStem(rdn: string): string {
  return rdn.replace(/[./:]/g, (char) => `\\${char.charCodeAt(0).toString(16).toUpperCase()}`);
}

function headerOf(ldif: string | Buffer): string {
  return `${WARNING}# CRC32 ${crc32(ldif).toString(16).padStart(8, '0')}\n`;
}

/** Whether a file is as a server wrote it. */
export function isUnedited(bytes: Buffer): boolean {
  const { length } = headerOf('');
  return bytes.toString('latin1', 0, length) === headerOf(bytes.subarray(length));
}

/** The content of an entry's file. Its `dn` is the RDN alone, or the whole suffix at the top of a database. */
export function formatEntryFile(entry: Entry): string {
  const ldif = formatLdif(entry);
  return headerOf(ldif) + ldif;
}

/** Reads the one entry of a file. The checksum is not checked: editing by hand is allowed. */
export function parseEntryFile(bytes: Buffer, file: string): EntryRecord {
  const [record, second] = parseLdif(bytes, file);
  if (!record) throw new LdifError('the file holds no entry; remove it, or begin it with "dn:"', file, 1);
  if (second) throw new LdifError('a second entry; give each entry a file of its own', second.file, second.line);
  const { request } = record;
  if (request.kind !== 'add') throw new LdifError('expected an entry, found a change record', file, record.line);
  return { ...record, request };
}
