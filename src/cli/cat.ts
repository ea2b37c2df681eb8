import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { OfflineDatabases } from '../databases/local/offline.ts';
import { plainEntry } from '../databases/local/storage.ts';
import { isInScope } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { parseFilter } from '../ldap/filter-parser.ts';
import { formatLdif } from '../ldap/ldif/ldif.ts';
import { parseUrl } from '../ldap/url.ts';
import { evaluate } from '../schema/matching/evaluate.ts';
import type { Schema } from '../schema/model.ts';
import { meansConfig, Progress, sourceOf, toolCommand, type ToolFlags, withDatabases } from './shared/database-tool.ts';
import { catConfig } from './shared/offline-config.ts';

interface CatFlags extends ToolFlags {
  readonly a?: string;
  readonly H?: string;
  readonly l?: string;
  readonly s?: string;
}

const CHUNK_LENGTH = 64 << 10;

function baseOf({ H, s }: CatFlags): string | undefined {
  return (H === undefined ? undefined : parseUrl(H).dn) || s;
}

/** Tells the entries that `-s`, `-a` and `-H` ask for. */
function selection(flags: CatFlags, schema: Schema): (entry: Entry) => boolean {
  const url = flags.H === undefined ? undefined : parseUrl(flags.H);
  const name = baseOf(flags);
  const base = name === undefined ? undefined : schema.dn(name);
  const filters = [url?.filter, flags.a].filter((text) => text !== undefined).map((text) => parseFilter(text));
  return (entry) =>
    (!base || isInScope(schema.dn(entry.dn), base, url?.scope ?? 'sub')) &&
    filters.every((filter) => evaluate(filter, entry, schema));
}

function widthOf({ o }: CatFlags): number | undefined {
  const wrap = o?.['ldif-wrap'];
  return wrap === 'no' ? Infinity : Number(wrap) || undefined;
}

async function print(entries: Iterable<Entry>, schema: Schema, flags: CatFlags): Promise<void> {
  const isWanted = selection(flags, schema);
  const progress = new Progress();
  let count = 0;
  function* chunks(): Generator<string> {
    let text = '';
    for (const entry of entries) {
      if (!isWanted(entry)) continue;
      count++;
      text += `${formatLdif(entry, widthOf(flags))}\n`;
      if (text.length < CHUNK_LENGTH) continue;
      if (flags.l !== undefined || !process.stdout.isTTY) progress.update(() => `${count} entries`);
      yield text;
      text = '';
    }
    yield text;
  }
  try {
    await pipeline(chunks, flags.l === undefined ? process.stdout : createWriteStream(flags.l));
  } catch (error) {
    // A reader such as `head` has seen enough.
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
    process.exitCode = 1;
  } finally {
    progress.clear();
  }
  if (flags.v) console.error(`${count} entries`);
}

function* entriesOf({ all }: OfflineDatabases): Generator<Entry> {
  for (const { storage } of all) for (const entry of storage.dump()) yield plainEntry(entry);
}

async function cat(given: CatFlags): Promise<void> {
  const flags = { ...given, b: given.b ?? baseOf(given) };
  if (!meansConfig(flags)) {
    return withDatabases(flags, (databases) => print(entriesOf(databases), databases.all[0]!.options.schema, flags));
  }
  const { entries, schema } = await catConfig(sourceOf(flags));
  return print(entries, schema, flags);
}

export function command(): Command {
  return toolCommand('ldif-wrap=no, or the width of a line', { 'ldif-wrap': /^(?:no|0|[2-9]|[1-9]\d+)$/ })
    .description('Prints a local database or cn=config as LDIF, as slapcat does. The server may be running.')
    .option('-l <file>', 'the file to write; by default standard output')
    .option('-s <dn>', 'only this subtree')
    .option('-a <filter>', 'only the entries that match')
    .option('-H <url>', 'only what ldap:///DN??SCOPE?FILTER selects')
    .option('-v', 'say how many entries there were')
    .option('-c', 'has no effect')
    .addHelpText('after', '\nExample:\n  metadir cat -F /etc/ldap/slapd.d -b dc=example,dc=com -l backup.ldif')
    .action(cat);
}
