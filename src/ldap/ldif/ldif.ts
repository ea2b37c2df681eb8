// Reads and writes LDIF (RFC 2849), with OpenLDAP's `include:` lines and what ldapsearch prints around its entries.
import { closeSync, openSync, readSync, realpathSync } from 'node:fs';
import { checkFile, type Field, pathOfUrl, readField, unreadable } from './field.ts';
import { LdifError, type Line, ParagraphSplitter } from './lines.ts';
import { type LdifRecord, parseRecord } from './record.ts';

export { LdifError } from './lines.ts';
export type { LdifRecord } from './record.ts';
export { formatLdif } from './writer.ts';

export interface LdifOptions {
  /** Takes the error of a bad record, which is then skipped. Without it the first error is thrown. */
  readonly onError?: ((error: LdifError) => void) | undefined;
  /** The file to read for one that is included. Undefined leaves it out. */
  readonly standIn?: ((path: string) => string | undefined) | undefined;
}

const MAX_INCLUDE_DEPTH = 16;
/** Counted over all levels, so that a few small files cannot include each other into billions of records. */
const MAX_INCLUDES = 1000;
const CHUNK_BYTES = 64 << 10;

class RecordReader {
  readonly #options: LdifOptions;
  /** The real paths of the included files that are being read. */
  readonly #including: string[] = [];
  #includes = 0;

  constructor(options: LdifOptions) {
    this.#options = options;
  }

  *records(paragraphs: readonly Line[][], file: string): Generator<LdifRecord> {
    for (const lines of paragraphs) {
      try {
        yield* this.#paragraph(lines, file);
      } catch (error) {
        if (!(error instanceof LdifError && this.#options.onError)) throw error;
        this.#options.onError(error);
      }
    }
  }

  *#paragraph(lines: readonly Line[], file: string): Generator<LdifRecord> {
    const fields = lines.map((line) => readField(line, file));
    if (fields[0]?.keyword === 'version') checkVersion(fields.shift()!, file);
    while (fields[0]?.keyword === 'include') yield* this.#include(fields.shift()!, file);
    if (fields[0]?.keyword === 'search') checkSearchResult(fields, file);
    else if (!fields.every((field) => field.keyword === 'ref')) yield parseRecord(fields, file);
  }

  *#include({ value, line }: Field, from: string): Generator<LdifRecord> {
    const named = pathOfUrl(value.toString(), from, line);
    const path = this.#options.standIn ? this.#options.standIn(named) : named;
    if (path === undefined) return;
    checkFile(path, from, line);
    const real = realpathSync(path);
    if (this.#including.includes(real)) throw new LdifError(`${path} includes itself`, from, line);
    if (this.#including.length >= MAX_INCLUDE_DEPTH || ++this.#includes > MAX_INCLUDES) {
      throw new LdifError(`more than ${MAX_INCLUDES} includes, or ${MAX_INCLUDE_DEPTH} inside each other`, from, line);
    }
    this.#including.push(real);
    try {
      const splitter = new ParagraphSplitter(path);
      for (const chunk of chunksOf(path, from, line)) yield* this.records(splitter.push(chunk), path);
      yield* this.records(splitter.end(), path);
    } finally {
      this.#including.pop();
    }
  }
}

function* chunksOf(path: string, from: string, line: number): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    for (let size; (size = readSync(descriptor, buffer)) > 0;) yield buffer.subarray(0, size);
  } catch (error) {
    throw unreadable(path, error, from, line);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function checkVersion({ value, line }: Field, file: string): void {
  if (value.toString().trim() !== '1') throw new LdifError('only "version: 1" is known', file, line);
}

/** ldapsearch ends its output with the result. Anything but success means that entries are missing. */
function checkSearchResult(fields: readonly Field[], file: string): void {
  const result = fields.find((field) => field.keyword === 'result');
  if (!result || Number.parseInt(result.value.toString(), 10) === 0) return;
  const reason = `the search that made this file ended with "${result.value.toString()}", so entries may be missing`;
  throw new LdifError(`${reason}; search again, or remove these lines`, file, result.line);
}

/** Reads a whole file. `file` names it in errors. */
export function parseLdif(bytes: Buffer, file: string, options: LdifOptions = {}): LdifRecord[] {
  const splitter = new ParagraphSplitter(file);
  return [...new RecordReader(options).records([...splitter.push(bytes), ...splitter.end()], file)];
}

/** Reads a file of any size, a record at a time. */
export async function* readLdif(
  stream: AsyncIterable<Buffer>,
  file: string,
  options: LdifOptions = {},
): AsyncGenerator<LdifRecord> {
  const splitter = new ParagraphSplitter(file);
  const reader = new RecordReader(options);
  for await (const chunk of stream) yield* reader.records(splitter.push(chunk), file);
  yield* reader.records(splitter.end(), file);
}
