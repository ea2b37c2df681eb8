import { type BerReader, Tag } from '../ldap/ber-reader.ts';
import { type BerWriter, encodeSequence } from '../ldap/ber-writer.ts';
import { decodeAssertion, decodeMatchedValues, decodeReadRequest, decodeValue } from '../ldap/control-values.ts';
import { encodeAssertion, encodeMatchedValues, encodeReadRequest } from '../ldap/control-values.ts';
import type { Control } from '../ldap/control.ts';
import { type Attribute, readAttribute, writeAttribute } from '../ldap/entry.ts';
import { ControlOid } from '../ldap/oids.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { filterToTarget, UNMAPPED } from './filters.ts';
import { selectionToTarget } from './selection.ts';
import { nameToClient, type Tools, valueToClient } from './values.ts';

const DEREFERENCE = '1.3.6.1.4.1.4203.666.5.16';
const ENTRY_CHANGE = '2.16.840.1.113730.3.4.7';
const SORT_ATTRIBUTE = 0x80;
const DEREFERENCED_ATTRIBUTES = 0xa0;

/** Copies a SEQUENCE. `edit` deals with its first fields, and the rest is kept. */
function editSequence(reader: BerReader, writer: BerWriter, edit: (end: number) => void): void {
  const end = reader.enter(Tag.sequence);
  const mark = writer.begin(Tag.sequence);
  edit(end);
  const rest = reader.at;
  reader.leave(end);
  writer.raw(reader.bytes, rest, end);
  writer.end(mark);
}

/** Copies a control's value, which is a SEQUENCE. `edit` is called until all of it is read. */
function editValue({ oid, value }: Control, edit: (reader: BerReader, writer: BerWriter) => void): Buffer {
  return decodeValue(value, `the control ${oid}`, (reader) =>
    encodeSequence((writer) => {
      reader.end = reader.enter(Tag.sequence);
      while (reader.at < reader.end) edit(reader, writer);
    }),
  );
}

/** Both the sort and the dereference request list SEQUENCEs that begin with an attribute. */
function renameKeys({ vocabulary }: Tools, control: Control): Buffer | undefined {
  let complete = true;
  const value = editValue(control, (reader, writer) =>
    editSequence(reader, writer, () => {
      const term = vocabulary.toTarget(reader.text());
      complete &&= term !== undefined;
      writer.text(term?.name ?? '');
      if (control.oid !== DEREFERENCE) return;
      const names = reader.list(Tag.sequence, () => reader.text());
      writer.raw(encodeReadRequest(names.flatMap((name) => vocabulary.toTarget(name)?.name ?? [])));
    }),
  );
  if (complete) return value;
  if (!control.critical) return undefined;
  throw new LdapError(
    Code.unavailableCriticalExtension,
    `the control ${control.oid} names an attribute that is not mapped`,
  );
}

function requestValue(tools: Tools, control: Control): Buffer | undefined {
  switch (control.oid) {
    case ControlOid.assertion:
      return encodeAssertion(filterToTarget(tools, decodeAssertion(control)));
    case ControlOid.matchedValues: {
      const items = decodeMatchedValues(control).map((item) => filterToTarget(tools, item));
      return encodeMatchedValues(items.filter((item) => item !== UNMAPPED));
    }
    case ControlOid.preRead:
    case ControlOid.postRead:
      return encodeReadRequest(selectionToTarget(tools.vocabulary, decodeReadRequest(control)));
    case ControlOid.sortRequest:
    case DEREFERENCE:
      return renameKeys(tools, control);
    default:
      return control.value;
  }
}

export function controlsToTarget(tools: Tools, controls: readonly Control[]): readonly Control[] {
  if (controls.length === 0) return controls;
  return controls.flatMap((control) => {
    const value = requestValue(tools, control);
    if (value === control.value) return control;
    return value ? { ...control, value } : [];
  });
}

function attributeToClient(tools: Tools, { name, values }: Attribute): Attribute[] {
  const term = tools.vocabulary.toClient(name);
  const shown = term ? values.flatMap((value) => valueToClient(tools, term, value) ?? []) : [];
  return shown.length > 0 ? [{ name: term!.name, values: shown }] : [];
}

function dereferencedToClient(tools: Tools, reader: BerReader, writer: BerWriter): void {
  const end = reader.enter(Tag.sequence);
  const term = tools.vocabulary.toClient(reader.text());
  const dn = nameToClient(tools.rewriter, 'searchAttrDN', reader.name());
  const found = reader.peek(end) === DEREFERENCED_ATTRIBUTES ? reader.list(DEREFERENCED_ATTRIBUTES, readAttribute) : [];
  reader.leave(end);
  if (!term || dn === undefined) return;
  const attributes = found.flatMap((attribute) => attributeToClient(tools, attribute));
  const mark = writer.begin(Tag.sequence);
  writer.text(term.name);
  writer.text(dn);
  if (attributes.length > 0) writer.list(DEREFERENCED_ATTRIBUTES, attributes, writeAttribute);
  writer.end(mark);
}

/** Copies the next field. If it has this tag, it is changed, or left out where `change` gives nothing. */
function editField(
  reader: BerReader,
  writer: BerWriter,
  tag: number,
  change: (text: string) => string | undefined,
): void {
  const start = reader.at;
  if (reader.peek() === tag) {
    const text = change(reader.name(tag));
    if (text !== undefined) writer.text(text, tag);
    return;
  }
  reader.skip();
  writer.raw(reader.bytes, start, reader.at);
}

/** A response control that names attributes or entries, in the client's terms. Those that hold an entry are not here. */
export function controlToClient(tools: Tools, control: Control): Control {
  const edited = (edit: (reader: BerReader, writer: BerWriter) => void): Control => ({
    ...control,
    value: editValue(control, edit),
  });
  switch (control.oid) {
    case ControlOid.sortResponse:
      return edited((from, to) => editField(from, to, SORT_ATTRIBUTE, (name) => tools.vocabulary.toClient(name)?.name));
    case ENTRY_CHANGE:
      return edited((from, to) =>
        editField(from, to, Tag.octets, (dn) => nameToClient(tools.rewriter, 'searchEntryDN', dn)),
      );
    case DEREFERENCE:
      return edited((from, to) => dereferencedToClient(tools, from, to));
    default:
      return control;
  }
}
