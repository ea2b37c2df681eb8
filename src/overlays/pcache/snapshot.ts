// The cache across a restart. It is written only when the server stops cleanly, and removed when it is read, so a
// crash cannot bring back what a later write outdated.
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { crc32 } from 'node:zlib';
import type { Logger } from '../../log/logger.ts';
import type { Cache, Credential } from './cache.ts';
import type { CachedQuery } from './query.ts';

/** Changes whenever a query or a credential changes so that an older file would be misread. */
const FORMAT = 1;

interface Snapshot {
  readonly format: number;
  /** Of the configuration that the answers came through. */
  readonly fingerprint: string;
  readonly queries: readonly CachedQuery[];
  readonly credentials: readonly Credential[];
}

/** The cache that last went live with each file. One that a change has replaced has missed writes, and is not saved. */
const owners = new Map<string, Cache>();

/** The file has times of day, since the monotonic clock starts anew with each process. */
function retimed<T extends { readonly storedAt: number }>(items: Iterable<T>, from: number, to: number): T[] {
  // What claims to be from the future has no known age, and counts as expired.
  return [...items].map((item) => ({
    ...item,
    storedAt: item.storedAt > from ? -Infinity : item.storedAt - from + to,
  }));
}

function save(cache: Cache, file: string, fingerprint: string): void {
  const clocks = [performance.now(), Date.now()] as const;
  const [queries, credentials] = [
    retimed(cache.queries.all(), ...clocks),
    retimed(cache.credentials.values(), ...clocks),
  ];
  const body = serialize({ format: FORMAT, fingerprint, queries, credentials } satisfies Snapshot);
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(crc32(body));
  rmSync(`${file}.new`, { force: true });
  writeFileSync(`${file}.new`, Buffer.concat([checksum, body]), { mode: 0o600, flag: 'wx' });
  renameSync(`${file}.new`, file);
}

function load(cache: Cache, file: string, fingerprint: string): void {
  const bytes = readFileSync(file);
  rmSync(file);
  if (bytes.length < 4 || bytes.readUInt32BE() !== crc32(bytes.subarray(4))) throw new Error('it is damaged');
  const snapshot = deserialize(bytes.subarray(4)) as Snapshot;
  if (snapshot.format !== FORMAT || snapshot.fingerprint !== fingerprint)
    throw new Error('the configuration has changed');
  const clocks = [Date.now(), performance.now()] as const;
  for (const query of retimed(snapshot.queries, ...clocks)) cache.queries.add(query);
  for (const credential of retimed(snapshot.credentials, ...clocks))
    cache.credentials.set(credential.dn.key, credential);
}

/** Fills a new cache from the file, and has it saved there when it closes. Neither can stop the server. */
export function keepInFile(cache: Cache, file: string, fingerprint: string, log: Logger): void {
  const attempt = (verb: string, action: typeof save): void => {
    try {
      action(cache, file, fingerprint);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (action === save || code !== 'ENOENT') log.warn(`pcache: ${file} was not ${verb}: ${message}`);
    }
  };
  if (!cache.started) attempt('loaded', load);
  owners.set(file, cache);
  cache.atClose = () => {
    if (owners.get(file) !== cache) return;
    owners.delete(file);
    attempt('saved', save);
  };
}
