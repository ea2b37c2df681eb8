import { BerError, BerReader, Tag } from './ber-reader.ts';
import { BerWriter, encodeSequence } from './ber-writer.ts';
import type { Control } from './control.ts';
import { type Entry, readEntry, writeEntry } from './entry.ts';
import { readFilter, writeFilter } from './filter-codec.ts';
import type { Filter } from './filter.ts';
import { ControlOid } from './oids.ts';
import { OperationTag } from './request.ts';
import { Code, LdapError } from './result.ts';

/** Decodes the value of a control or an extended operation. A bad one fails its operation, not the connection. */
export function decodeValue<T>(value: Buffer | undefined, what: string, read: (reader: BerReader) => T): T {
  try {
    return read(new BerReader(value ?? Buffer.alloc(0)));
  } catch (error) {
    if (error instanceof BerError) throw new LdapError(Code.protocolError, `${what} is malformed: ${error.message}`);
    throw error;
  }
}

function encodeValue(write: (writer: BerWriter) => void): Buffer {
  const writer = new BerWriter();
  write(writer);
  return writer.view();
}

/** RFC 2696. */
export interface Page {
  readonly size: number;
  readonly cookie: Buffer;
}

export function decodePage({ value }: Control): Page {
  return decodeValue(value, 'the paged results control', (reader) => {
    reader.enter(Tag.sequence);
    const page = { size: reader.integer(), cookie: reader.octets() };
    if (page.size < 0) throw new BerError('the size is negative');
    return page;
  });
}

export function pageControl({ size, cookie }: Page): Control {
  const value = encodeSequence((writer) => {
    writer.integer(size);
    writer.octets(cookie);
  });
  return { oid: ControlOid.pagedResults, critical: false, value };
}

/** RFC 4528. */
export function decodeAssertion({ value }: Control): Filter {
  return decodeValue(value, 'the assertion control', readFilter);
}

export function encodeAssertion(filter: Filter): Buffer {
  return encodeValue((writer) => writeFilter(writer, filter));
}

/** RFC 3876. */
export function decodeMatchedValues({ value }: Control): Filter[] {
  return decodeValue(value, 'the matched values control', (reader) => reader.list(Tag.sequence, readFilter));
}

export function encodeMatchedValues(filters: readonly Filter[]): Buffer {
  return encodeValue((writer) => writer.list(Tag.sequence, filters, writeFilter));
}

/** RFC 4527: a pre-read or post-read request lists attributes, and its response holds an entry. */
export function decodeReadRequest({ value }: Control): string[] {
  return decodeValue(value, 'the read entry control', (reader) => reader.list(Tag.sequence, () => reader.text()));
}

export function encodeReadRequest(attributes: readonly string[]): Buffer {
  return encodeSequence((writer) => attributes.forEach((name) => writer.text(name)));
}

export function decodeReadResponse({ value }: Control): Entry {
  return decodeValue(value, 'the read entry control', (reader) => readEntry(reader, OperationTag.searchEntry));
}

export function encodeReadResponse(entry: Entry): Buffer {
  return encodeValue((writer) => writeEntry(writer, entry, OperationTag.searchEntry));
}
