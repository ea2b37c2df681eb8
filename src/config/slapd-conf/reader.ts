import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { decodeText } from '../../ldap/text-file.ts';
import { BUNDLED_SCHEMAS } from '../../schema/definitions/bundled.ts';
import { ConfigError, type Origin } from '../error.ts';
import type { Catalog } from '../settings/setting.ts';
import { onlyWord } from '../settings/syntaxes.ts';
import { bundledDefinitions, isRareSchema, ldifDefinitions, schemaNameOf } from './schema-files.ts';
import { passwordDirectivesOf } from './secrets.ts';
import type { Findings, Statement } from './statement.ts';
import { tokenize } from './tokenizer.ts';

/** These hold for a slapd.conf and its includes together, so that includes which multiply end too. */
const MAX_MEGABYTES = 16;
const MAX_FILES = 10_000;
const MAX_DEPTH = 32;

/** Reads no more than `limit` and a chunk, since a pipe or a device does not tell its size. */
function readAtMost(descriptor: number, limit: number): Buffer | undefined {
  if (fstatSync(descriptor).size > limit) return undefined;
  const chunks: Buffer[] = [];
  for (let size = 0; size <= limit;) {
    const chunk = Buffer.allocUnsafe(1 << 16);
    const length = readSync(descriptor, chunk);
    if (length === 0) return Buffer.concat(chunks);
    chunks.push(chunk.subarray(0, length));
    size += length;
  }
  return undefined;
}

function cannotRead(path: string, error: unknown): unknown {
  const { errno } = error as NodeJS.ErrnoException;
  const reason = errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1];
  return reason === undefined ? error : new ConfigError(`cannot read "${path}": ${reason}`);
}

class Reader {
  readonly statements: Statement[] = [];
  readonly #findings: Findings;
  readonly #passwords: readonly string[];
  /** The files being read, outermost first, by device and inode: one file can have many names. */
  readonly #open = new Map<string, string>();
  #bytesLeft = MAX_MEGABYTES << 20;
  #filesLeft = MAX_FILES;
  #overLimit = false;

  constructor(findings: Findings, passwords: readonly string[]) {
    this.#passwords = passwords;
    this.#findings = findings;
  }

  read(path: string): void {
    const { identity, bytes } = this.#load(path);
    const included = this.#open.size > 0;
    this.#open.set(identity, path);
    try {
      const schemaName = schemaNameOf(path);
      const statements =
        included && /\.ldif$/i.test(path)
          ? ldifDefinitions(bytes, path)
          : directivesIn(bytes, path, this.#findings, this.#passwords);
      for (const statement of statements) {
        if (this.#overLimit) return;
        if (statement.key !== 'include') this.statements.push({ ...statement, schemaName });
        else this.#findings.attempt(statement.origin, () => this.#include(statement));
      }
    } finally {
      this.#open.delete(identity);
    }
  }

  #include({ args, rest, origin }: Statement): void {
    const word = onlyWord(args, 'FILE');
    if (existsSync(word)) return this.read(word);
    // The single backslashes of a Windows path are gone from the word.
    const path = /\\\w/.test(rest) ? rest.replaceAll('"', '').replaceAll('\\\\', '\\') : word;
    if (isRareSchema(path)) {
      const advice = "if entries here use its definitions, copy it from slapd's host";
      return this.#findings.warn(`"${path}" does not exist, is not bundled, and is left out; ${advice}`, origin);
    }
    const definitions = bundledDefinitions(path, origin);
    if (!definitions) throw new ConfigError(`"${path}" does not exist${missingFileAdvice(path, origin)}`);
    this.#findings.warn(`"${path}" does not exist; the bundled schema of that name is used`, origin);
    if (--this.#filesLeft < 0) throw this.#limit(`more than ${MAX_FILES} files are included`);
    this.statements.push(...definitions);
  }

  #load(path: string): { identity: string; bytes: Buffer } {
    if (this.#open.size > MAX_DEPTH) throw this.#limit(`includes are nested more than ${MAX_DEPTH} deep`);
    if (--this.#filesLeft < 0) throw this.#limit(`more than ${MAX_FILES} files are included`);
    let descriptor: number | undefined;
    try {
      descriptor = openSync(path, 'r');
      const { dev, ino } = fstatSync(descriptor, { bigint: true });
      const identity = `${dev}:${ino}`;
      if (this.#open.has(identity)) {
        const chain = [...this.#open.values(), path].join(' includes ');
        throw this.#limit(`the includes form a loop: ${chain}; remove this line`);
      }
      const bytes = readAtMost(descriptor, this.#bytesLeft);
      if (!bytes) throw this.#limit(`"${path}" takes the configuration past its limit of ${MAX_MEGABYTES} MiB`);
      this.#bytesLeft -= bytes.length;
      return { identity, bytes };
    } catch (error) {
      throw cannotRead(path, error);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  #limit(reason: string): ConfigError {
    this.#overLimit = true;
    return new ConfigError(reason);
  }
}

function* directivesIn(
  bytes: Buffer,
  path: string,
  findings: Findings,
  passwords: readonly string[],
): Generator<Statement> {
  const { text, encoding } = decodeText(bytes);
  if (text.includes('\0')) throw new ConfigError(`"${path}" is not a text file`);
  if (/^dn::? /im.test(text)) {
    throw new ConfigError(`"${path}" is LDIF, not slapd.conf; load it with metadir add -n0 -F DIR -l FILE`);
  }
  // The bytes do not tell which code page they are in, which matters only outside comments.
  let guessed = encoding === 'latin1';
  for (const statement of tokenize(text, path, findings, passwords)) {
    if (guessed && /[^\t -~]/.test(statement.rest)) {
      guessed = false;
      findings.warn(
        'the file is not UTF-8, and is read as Latin-1; if it is neither, save it as UTF-8',
        statement.origin,
      );
    }
    yield statement;
  }
}

function missingFileAdvice(path: string, { file }: Origin): string {
  if (/[*?]/.test(path)) return '; include takes no wildcards, so name each file';
  const beside = resolve(dirname(file), path);
  if (existsSync(beside)) return `; a relative path starts at the working directory, so write ${beside}`;
  return /\.schema$/i.test(path)
    ? `; copy it from slapd's host, as only these are bundled: ${BUNDLED_SCHEMAS.join(', ')}`
    : '';
}

/** The directives of a slapd.conf, with each include replaced by what it holds. */
export function readStatements(path: string, catalog: Catalog, findings: Findings): Statement[] {
  const reader = new Reader(findings, passwordDirectivesOf(catalog));
  try {
    reader.read(path);
    if (reader.statements.length + findings.errors.length === 0)
      findings.warn('the file has no directives', { file: path, line: 1 });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    findings.errors.push(error);
  }
  return reader.statements;
}
