// The format of the journal, the history and the local copy: a header, then one line of JSON for each record, after its CRC-32.
import { crc32 } from 'node:zlib';
import { ConfigError } from '../error.ts';

const FORMAT = 1;

export function checksum(content: string | Buffer): string {
  return crc32(content).toString(16).padStart(8, '0');
}

export function formatHeader(kind: string, remark = ''): string {
  return `metadir ${kind} ${FORMAT}${remark && ` ${remark}`}\n`;
}

export function formatRecord(record: object): string {
  const json = JSON.stringify(record);
  return `${checksum(json)} ${json}\n`;
}

export interface ParsedLog<T> {
  readonly header: string;
  /** Up to the first that a crash left incomplete. */
  readonly records: T[];
  /** Whether there is a header, and nothing is incomplete. */
  readonly intact: boolean;
}

export function parseLog<T>(content: Buffer | undefined, kind: string, file: string): ParsedLog<T> {
  const [header = '', ...lines] = (content?.toString() ?? '').split('\n');
  const format = new RegExp(`^metadir ${kind} (\\d+)`).exec(header)?.[1];
  if (format === undefined || lines.length === 0) return { header, records: [], intact: false };
  if (Number(format) !== FORMAT) {
    throw new ConfigError(`${file} has format ${format}, and this metadir knows ${FORMAT}; use the one that wrote it`);
  }
  const unfinished = lines.pop();
  const damaged = lines.findIndex((line) => line.slice(0, 8) !== checksum(line.slice(9)));
  const records = lines.slice(0, damaged < 0 ? undefined : damaged).map((line) => JSON.parse(line.slice(9)) as T);
  return { header, records, intact: damaged < 0 && unfinished === '' };
}
