import { BerReader, Tag } from './ber-reader.ts';
import type { BerWriter } from './ber-writer.ts';
import { NO_CONTROLS, readControls, writeControls } from './control.ts';
import { type Entry, readEntry } from './entry.ts';
import { OperationTag, ResultTag } from './request.ts';
import { Code, type Result, SUCCESS } from './result.ts';

const Field = { referral: 0xa3, saslCredentials: 0x87, responseName: 0x8a, responseValue: 0x8b } as const;

/** What follows the tag and length of a plain success: code 0, no matched DN, no diagnostic. */
const PLAIN_SUCCESS = Buffer.from([Tag.enumerated, 1, 0, Tag.octets, 0, Tag.octets, 0]);

function valueTag(tag: number): number {
  return tag === ResultTag.bind ? Field.saslCredentials : Field.responseValue;
}

function readUrls(reader: BerReader, tag: number): string[] {
  return reader.list(tag, () => reader.text());
}

function writeUrls(writer: BerWriter, urls: readonly string[], tag: number): void {
  writer.list(tag, urls, (_, url) => writer.text(url));
}

/** Reads the result and controls that follow a message ID. Nothing in it refers to the reader's bytes. */
export function readResult(reader: BerReader): Result {
  const tag = reader.peek();
  const end = reader.enter(tag);
  const code = reader.integer(Tag.enumerated);
  const matchedDn = reader.name() || undefined;
  const message = reader.text() || undefined;
  if (code === Code.success && reader.at === reader.end && end === reader.end && !matchedDn && !message) return SUCCESS;
  const referrals = reader.peek(end) === Field.referral ? readUrls(reader, Field.referral) : undefined;
  const oid = reader.peek(end) === Field.responseName ? reader.text(Field.responseName) : undefined;
  const value = reader.peek(end) === valueTag(tag) ? Buffer.from(reader.octets(valueTag(tag))) : undefined;
  reader.leave(end);
  const controls = readControls(reader);
  return { code, matchedDn, message, referrals, oid, value, controls: controls === NO_CONTROLS ? undefined : controls };
}

/** Writes a whole message; `tag` is one of `ResultTag`. */
export function writeResult(writer: BerWriter, messageId: number, tag: number, result: Result): void {
  const message = writer.begin(Tag.sequence);
  writer.integer(messageId);
  if (result === SUCCESS) writer.octets(PLAIN_SUCCESS, tag);
  else {
    const operation = writer.begin(tag);
    writer.integer(result.code, Tag.enumerated);
    writer.text(result.matchedDn ?? '');
    writer.text(result.message ?? '');
    if (result.referrals?.length) writeUrls(writer, result.referrals, Field.referral);
    if (result.oid !== undefined) writer.text(result.oid, Field.responseName);
    if (result.value) writer.octets(result.value, valueTag(tag));
    writer.end(operation);
    writeControls(writer, result.controls);
  }
  writer.end(message);
}

/** Writes a whole message around a body: an encoded operation and its controls. */
export function writeBody(writer: BerWriter, messageId: number, bytes: Buffer, start: number, end: number): void {
  const message = writer.begin(Tag.sequence, end - start + 4);
  writer.integer(messageId);
  writer.raw(bytes, start, end);
  writer.end(message);
}

/** Decodes the body of a search result entry into an entry that owns its bytes. */
export function decodeEntry(bytes: Buffer, start: number, end: number): Entry {
  return readEntry(new BerReader(Buffer.from(bytes.subarray(start, end))), OperationTag.searchEntry);
}

export function decodeReference(bytes: Buffer, start: number, end: number): string[] {
  return readUrls(new BerReader(bytes, start, end), OperationTag.searchReference);
}

export function writeReference(writer: BerWriter, urls: readonly string[]): void {
  writeUrls(writer, urls, OperationTag.searchReference);
}

/** RFC 4511, section 4.13. */
export const IntermediateField = { name: 0x80, value: 0x81 } as const;

export function writeIntermediate(writer: BerWriter, oid: string, value: Buffer | undefined): void {
  const operation = writer.begin(OperationTag.intermediate);
  writer.text(oid, IntermediateField.name);
  if (value) writer.octets(value, IntermediateField.value);
  writer.end(operation);
}
