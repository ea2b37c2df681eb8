import { createReadStream } from 'node:fs';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

export const MAX_LINE = 64 * 1024;
const NEWLINE = 0x0a;

async function* unpacked(input: Readable): AsyncGenerator<Buffer> {
  const chunks = input[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
  let head = Buffer.alloc(0);
  while (head.length < 2) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* chunks;
  }
  // The pipeline's error reaches the reader through the last stream.
  yield* head[0] === 0x1f && head[1] === 0x8b ? pipeline(whole, createGunzip(), () => {}) : whole();
}

/**
 * The lines of a file, or of standard input for `-`, some at a time; undefined stands for one that is too long.
 * `onRead` hears of the bytes as they are stored, before they are unpacked.
 */
export async function* readLines(
  path: string,
  onRead: (bytes: number) => void,
): AsyncGenerator<(string | undefined)[]> {
  const input = path === '-' ? process.stdin : createReadStream(path);
  const begun = Buffer.allocUnsafe(MAX_LINE);
  let length = 0;
  let counted = 0;
  const keep = (chunk: Buffer, start: number, end: number): void => {
    if (length + end - start <= MAX_LINE) chunk.copy(begun, length, start, end);
    length += end - start;
  };
  const kept = (): string | undefined => (length > MAX_LINE ? undefined : begun.toString('utf8', 0, length));
  for await (const chunk of unpacked(input)) {
    const lines: (string | undefined)[] = [];
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, (start = end + 1))) {
      keep(chunk, start, end);
      lines.push(kept());
      length = 0;
    }
    keep(chunk, start, chunk.length);
    onRead((input.bytesRead ?? 0) - counted);
    counted = input.bytesRead ?? 0;
    yield lines;
  }
  if (length > 0) yield [kept()];
}
