import { BerError, type BerReader, Tag } from './ber-reader.ts';
import type { BerWriter } from './ber-writer.ts';
import { type Control, readControls, writeControls } from './control.ts';
import { readAttribute, readDescription, writeAttribute } from './entry.ts';
import { readFilter, writeFilter } from './filter-codec.ts';
import type { BindRequest, Modification, Notice, Request, SearchRequest } from './request.ts';
import { OperationTag } from './request.ts';
import { Code, LdapError } from './result.ts';

const SCOPES = ['base', 'one', 'sub', 'children'] as const;
const OPERATIONS = ['add', 'delete', 'replace', 'increment'] as const;
const Field = { simple: 0x80, sasl: 0xa3, newSuperior: 0x80, requestName: 0x80, requestValue: 0x81 } as const;
const NO_BYTES = Buffer.alloc(0);

function outOfRange(what: string): never {
  throw new LdapError(Code.protocolError, `invalid ${what}`);
}

function controlsAfter(reader: BerReader, end: number): readonly Control[] {
  reader.leave(end);
  return readControls(reader);
}

function readBind(reader: BerReader, end: number): BindRequest {
  const version = reader.integer();
  const dn = reader.name();
  let mechanism: string | undefined;
  let credentials: Buffer;
  if (reader.peek(end) === Field.sasl) {
    const saslEnd = reader.enter(Field.sasl);
    mechanism = reader.text();
    credentials = reader.at < saslEnd ? reader.octets() : NO_BYTES;
  } else if (reader.at < end && reader.peek() !== Field.simple) {
    throw new LdapError(Code.authMethodNotSupported, 'unknown authentication method');
  } else credentials = reader.octets(Field.simple);
  return { kind: 'bind', dn, version, mechanism, credentials, controls: controlsAfter(reader, end) };
}

function readText(reader: BerReader): string {
  return reader.text();
}

function readSearch(reader: BerReader, end: number): SearchRequest {
  const request: SearchRequest = {
    kind: 'search',
    dn: reader.name(),
    scope: SCOPES[reader.integer(Tag.enumerated)] ?? outOfRange('scope'),
    derefAliases: reader.integer(Tag.enumerated),
    sizeLimit: reader.integer(),
    timeLimit: reader.integer(),
    typesOnly: reader.boolean(),
    filter: readFilter(reader),
    attributes: reader.list(Tag.sequence, readText),
    controls: controlsAfter(reader, end),
  };
  if (request.derefAliases < 0 || request.derefAliases > 3) outOfRange('deref');
  if (request.sizeLimit < 0) outOfRange('size limit');
  if (request.timeLimit < 0) outOfRange('time limit');
  return request;
}

function readModification(reader: BerReader): Modification {
  const end = reader.enter(Tag.sequence);
  const operation = OPERATIONS[reader.integer(Tag.enumerated)] ?? outOfRange('modify operation');
  const change = { operation, ...readAttribute(reader) };
  reader.leave(end);
  return change;
}

/**
 * Reads the operation and controls that follow a message ID. Values are views of the reader's bytes.
 * Throws BerError when the message is malformed, and LdapError when only this request is at fault.
 */
export function readRequest(reader: BerReader): Request | Notice {
  const tag = reader.peek();
  if (tag === OperationTag.unbind) return { kind: 'unbind' };
  if (tag === OperationTag.abandon) return { kind: 'abandon', messageId: reader.integer(tag) };
  if (tag === OperationTag.delete) return { kind: 'delete', dn: reader.name(tag), controls: readControls(reader) };
  const end = reader.enter(tag);
  switch (tag) {
    case OperationTag.search:
      return readSearch(reader, end);
    case OperationTag.bind:
      return readBind(reader, end);
    case OperationTag.compare: {
      const dn = reader.name();
      reader.enter(Tag.sequence);
      const [attribute, value] = [readDescription(reader), reader.octets()];
      return { kind: 'compare', dn, attribute, value, controls: controlsAfter(reader, end) };
    }
    case OperationTag.add: {
      const [dn, attributes] = [reader.name(), reader.list(Tag.sequence, readAttribute)];
      return { kind: 'add', dn, attributes, controls: controlsAfter(reader, end) };
    }
    case OperationTag.modify: {
      const [dn, changes] = [reader.name(), reader.list(Tag.sequence, readModification)];
      return { kind: 'modify', dn, changes, controls: controlsAfter(reader, end) };
    }
    case OperationTag.rename: {
      const [dn, newRdn, deleteOldRdn] = [reader.name(), reader.name(), reader.boolean()];
      const newSuperior = reader.peek(end) === Field.newSuperior ? reader.name(Field.newSuperior) : undefined;
      return { kind: 'rename', dn, newRdn, deleteOldRdn, newSuperior, controls: controlsAfter(reader, end) };
    }
    case OperationTag.extended: {
      const oid = reader.text(Field.requestName);
      const value = reader.peek(end) === Field.requestValue ? reader.octets(Field.requestValue) : undefined;
      return { kind: 'extended', oid, value, controls: controlsAfter(reader, end) };
    }
    default:
      throw new BerError('unknown request');
  }
}

function writeBind(writer: BerWriter, request: BindRequest): void {
  writer.integer(request.version);
  writer.text(request.dn);
  if (request.mechanism === undefined) return writer.octets(request.credentials, Field.simple);
  const sasl = writer.begin(Field.sasl);
  writer.text(request.mechanism);
  writer.octets(request.credentials);
  writer.end(sasl);
}

function writeText(writer: BerWriter, text: string): void {
  writer.text(text);
}

function writeSearch(writer: BerWriter, request: SearchRequest): void {
  writer.text(request.dn);
  writer.integer(SCOPES.indexOf(request.scope), Tag.enumerated);
  writer.integer(request.derefAliases, Tag.enumerated);
  writer.integer(request.sizeLimit);
  writer.integer(request.timeLimit);
  writer.boolean(request.typesOnly);
  writeFilter(writer, request.filter);
  writer.list(Tag.sequence, request.attributes, writeText);
}

function writeModification(writer: BerWriter, change: Modification): void {
  const mark = writer.begin(Tag.sequence);
  writer.integer(OPERATIONS.indexOf(change.operation), Tag.enumerated);
  writeAttribute(writer, change);
  writer.end(mark);
}

function writeOperation(writer: BerWriter, request: Request): void {
  if (request.kind === 'delete') return writer.text(request.dn, OperationTag.delete);
  const mark = writer.begin(OperationTag[request.kind]);
  switch (request.kind) {
    case 'search':
      writeSearch(writer, request);
      break;
    case 'bind':
      writeBind(writer, request);
      break;
    case 'compare': {
      writer.text(request.dn);
      const assertion = writer.begin(Tag.sequence);
      writer.text(request.attribute);
      writer.octets(request.value);
      writer.end(assertion);
      break;
    }
    case 'add':
      writer.text(request.dn);
      writer.list(Tag.sequence, request.attributes, writeAttribute);
      break;
    case 'modify':
      writer.text(request.dn);
      writer.list(Tag.sequence, request.changes, writeModification);
      break;
    case 'rename':
      writer.text(request.dn);
      writer.text(request.newRdn);
      writer.boolean(request.deleteOldRdn);
      if (request.newSuperior !== undefined) writer.text(request.newSuperior, Field.newSuperior);
      break;
    case 'extended':
      writer.text(request.oid, Field.requestName);
      if (request.value) writer.octets(request.value, Field.requestValue);
  }
  writer.end(mark);
}

/** Writes a whole message. */
export function writeRequest(writer: BerWriter, messageId: number, request: Request | Notice): void {
  const mark = writer.begin(Tag.sequence);
  writer.integer(messageId);
  if (request.kind === 'unbind') writer.header(OperationTag.unbind, 0);
  else if (request.kind === 'abandon') writer.integer(request.messageId, OperationTag.abandon);
  else {
    writeOperation(writer, request);
    writeControls(writer, request.controls);
  }
  writer.end(mark);
}
