// A modify of cn=config can carry orders that concern the whole configuration, as operational attributes.
import { ConfigError } from '../../config/error.ts';
import { CONFIG_DN } from '../../config/model/tree.ts';
import { PENDING_ROLLBACK } from '../../config/settings/fixed-settings.ts';
import { parseInteger } from '../../config/settings/syntaxes.ts';
import { Tag } from '../../ldap/ber-reader.ts';
import { encodeSequence } from '../../ldap/ber-writer.ts';
import { decodeValue } from '../../ldap/control-values.ts';
import { NO_CONTROLS } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Entry, readEntry, writeEntry } from '../../ldap/entry.ts';
import type { LdifRecord } from '../../ldap/ldif/ldif.ts';
import type { Modification, WriteRequest } from '../../ldap/request.ts';
import { Code, type LdapError } from '../../ldap/result.ts';

export const CommandAttribute = {
  /** Reads as the revision that is served. Replacing it goes back to another. */
  revision: 'olcMetadirRevision',
  /** Replace it with a whole configuration, as a BER sequence of entries. */
  state: 'olcMetadirState',
  /** Replace it with a number of seconds after which the change is undone; delete it to confirm. */
  rollback: PENDING_ROLLBACK,
  /** Replace it with TRUE to have new targets tried first. */
  probe: 'olcMetadirProbe',
} as const;

/** Read-only, and only when asked for by name: `REVISION NAME [FAULT]` for each server on the same store. */
export const NODE_ATTRIBUTE = 'olcMetadirNode';

/** The diagnostic of a request with orders that succeeds and makes no revision. */
export const UNCHANGED = 'Nothing to change.';

export const MAX_CONFIRM_SECONDS = 86_400;

export type ConfigCommand =
  | { readonly kind: 'restore'; readonly revision: number }
  | { readonly kind: 'state'; readonly records: readonly LdifRecord[] }
  | { readonly kind: 'confirmWithin'; readonly seconds: number }
  | { readonly kind: 'confirm' }
  | { readonly kind: 'probe' };

/** Not LDIF, whose includes and URLs would let a client read the server's files. */
export function encodeState(entries: readonly Entry[]): Buffer {
  return encodeSequence((writer) => entries.forEach((entry) => writeEntry(writer, entry, Tag.sequence)));
}

/** Entries as the records of a file called `source`, one to a line. */
export function asRecords(entries: readonly Entry[], source: string): LdifRecord[] {
  return entries.map((entry, i) => {
    const request = { kind: 'add', ...entry, controls: NO_CONTROLS } as const;
    return { file: source, line: i + 1, request, isChange: false, lineOf: () => i + 1 };
  });
}

function decodeState(value: Buffer): LdifRecord[] {
  const entries = decodeValue(value, 'it', (reader) =>
    reader.list(Tag.sequence, () => readEntry(reader, Tag.sequence)),
  );
  return asRecords(entries, CommandAttribute.state);
}

function commandAttributeOf({ name }: Modification): string | undefined {
  return Object.values(CommandAttribute).find((attribute) => attribute.toLowerCase() === name.toLowerCase());
}

function readCommand(attribute: string, { operation, values: [value, extra] }: Modification): ConfigCommand[] {
  if (attribute === CommandAttribute.rollback && operation === 'delete') return [{ kind: 'confirm' }];
  if (operation !== 'replace' || !value || extra) throw new ConfigError('replace it with one value');
  const text = value.toString();
  if (attribute === CommandAttribute.state) return [{ kind: 'state', records: decodeState(value) }];
  if (attribute === CommandAttribute.revision)
    return [{ kind: 'restore', revision: parseInteger(text, 0, Number.MAX_SAFE_INTEGER) }];
  if (attribute === CommandAttribute.rollback)
    return [{ kind: 'confirmWithin', seconds: parseInteger(text, 1, MAX_CONFIRM_SECONDS) }];
  if (text !== 'TRUE' && text !== 'FALSE') throw new ConfigError('write TRUE or FALSE');
  return text === 'TRUE' ? [{ kind: 'probe' }] : [];
}

/** Takes the orders out of an update, and leaves the ordinary modifications. */
export function splitCommands(update: WriteRequest<Dn>): { commands: ConfigCommand[]; rest: WriteRequest<Dn> } {
  if (update.kind !== 'modify' || update.dn.key !== CONFIG_DN) return { commands: [], rest: update };
  const commands = update.changes.flatMap((change) => {
    const attribute = commandAttributeOf(change);
    try {
      return attribute === undefined ? [] : readCommand(attribute, change);
    } catch (error) {
      throw new ConfigError((error as LdapError).message, { dn: CONFIG_DN, attribute }, Code.constraintViolation);
    }
  });
  return { commands, rest: { ...update, changes: update.changes.filter((change) => !commandAttributeOf(change)) } };
}
