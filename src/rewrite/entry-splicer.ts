import { BerError, BerReader, Tag } from '../ldap/ber-reader.ts';
import { BerWriter } from '../ldap/ber-writer.ts';
import { readControls, writeControls } from '../ldap/control.ts';
import { type Attribute, isAttributeDescription, readEntry, writeAttribute, writeEntry } from '../ldap/entry.ts';
import { OperationTag } from '../ldap/request.ts';
import { valueKey } from '../schema/attributes.ts';
import { ByteTable } from './byte-table.ts';
import { controlToClient } from './controls.ts';
import { DnSplicer } from './dn-splicer.ts';
import type { Program } from './engine/program.ts';
import type { Selection } from './selection.ts';
import { nameToClient, type Tools, valueToClient } from './values.ts';
import type { Term, Vocabulary } from './vocabulary.ts';

/** What to do with an attribute, decided once for each spelling of its name. */
interface Plan {
  readonly values: 'copy' | 'names' | 'classes' | 'convert';
  readonly term: Term;
  /** Its name for the client, encoded. */
  readonly name: Buffer;
  /** Whether all of its bytes pass as they are. */
  readonly untouched: boolean;
  /** Whether a map gives its name to another attribute too, so that the two must be merged. */
  readonly shared: boolean;
}

function encodeText(text: string): Buffer {
  const writer = new BerWriter(text.length + 8);
  writer.text(text);
  return writer.view();
}

function planFor(vocabulary: Vocabulary, description: string): Plan | undefined {
  const term = isAttributeDescription(description) ? vocabulary.toClient(description) : undefined;
  if (!term || term.own) return undefined;
  let values: Plan['values'] = 'copy';
  if (term.format || term.holds === 'url') values = 'convert';
  else if (term.holds === 'class') values = vocabulary.mapsClasses ? 'classes' : 'copy';
  else if (term.holds) values = 'names';
  const shared = !term.renamed && vocabulary.toTarget(term.name)?.renamed === true;
  return {
    values,
    term,
    name: encodeText(term.name),
    untouched: values === 'copy' && term.name === description,
    shared,
  };
}

/** Splicing never waits or calls out, so one reader serves all. */
const reader = new BerReader(Buffer.alloc(0));

/**
 * Translates a search result entry by walking its bytes. Runs of attributes that need no change are copied in one
 * piece, and in the usual case nothing at all is allocated. Decoding each entry would cost more than all the rest
 * of a search. Every length is checked on the way, so bytes that are not an entry throw a BerError.
 */
export class EntrySplicer {
  readonly #plans: ByteTable<Plan | undefined>;
  readonly #classes: ByteTable<{ readonly name: string; readonly encoded: Buffer } | undefined>;
  readonly #entryNames: DnSplicer;
  readonly #valueNames: DnSplicer;
  readonly #subschema: Buffer;

  constructor({ fields, schema }: Program, vocabulary: Vocabulary, subschemaDn: string) {
    this.#plans = new ByteTable((name) => planFor(vocabulary, name.toString('latin1')));
    this.#classes = new ByteTable((value) => {
      const name = vocabulary.classToClient(value.toString());
      return name === undefined ? undefined : { name, encoded: encodeText(name) };
    });
    this.#entryNames = new DnSplicer(schema, fields.searchEntryDN.swaps ?? []);
    this.#valueNames = new DnSplicer(schema, fields.searchAttrDN.swaps ?? []);
    this.#subschema = Buffer.from(subschemaDn);
  }

  /** Fills an empty writer with the entry and its controls. False if the client is not to see the entry. */
  splice(bytes: Buffer, start: number, end: number, writer: BerWriter, tools: Tools, selection: Selection): boolean {
    const entryEnd = reader.reset(bytes, start, end).enter(OperationTag.searchEntry);
    reader.end = entryEnd;
    const entry = writer.begin(OperationTag.searchEntry, end - start);
    const dnAt = writer.length;
    if (!this.#name(writer, tools, undefined)) return false;
    reader.end = reader.enter(Tag.sequence);
    const list = writer.begin(Tag.sequence, reader.end - reader.at);
    const shared = this.#attributes(writer, tools, selection);
    if (selection.entryDn || selection.subschema) this.#ownAttributes(writer, dnAt, selection);
    writer.end(list);
    writer.end(entry);
    if (shared) mergeAttributes(writer, tools.vocabulary);
    if (entryEnd < end) {
      const controls = readControls(reader.reset(bytes, entryEnd, end));
      writeControls(
        writer,
        controls.map((control) => controlToClient(tools, control)),
      );
    }
    return true;
  }

  /** Returns whether a name may now stand twice. */
  #attributes(writer: BerWriter, tools: Tools, selection: Selection): boolean {
    const { bytes, end } = reader;
    let run = reader.at;
    let shared = false;
    while (reader.at < end) {
      const start = reader.at;
      const attributeEnd = reader.enter(Tag.sequence);
      const nameEnd = reader.enter(Tag.octets);
      const plan = this.#plans.get(bytes, reader.at, nameEnd);
      reader.at = nameEnd;
      if (reader.enter(Tag.set) !== attributeEnd) throw new BerError('an attribute does not end with its values');
      if (plan?.untouched) skipValues(attributeEnd);
      else {
        writer.raw(bytes, run, start);
        run = attributeEnd;
        if (plan && (!plan.term.renamed || selection.includes(plan.term)))
          this.#attribute(plan, attributeEnd, writer, tools);
        reader.leave(attributeEnd);
      }
      if (plan?.shared) shared = true;
    }
    writer.raw(bytes, run, end);
    return shared;
  }

  #attribute({ values, name, term }: Plan, end: number, writer: BerWriter, tools: Tools): void {
    const { bytes, at: start } = reader;
    const before = writer.length;
    const attribute = writer.begin(Tag.sequence, name.length + end - start + 2);
    writer.raw(name);
    const set = writer.begin(Tag.set, end - start);
    const empty = writer.length;
    if (values === 'copy') {
      skipValues(end);
      writer.raw(bytes, start, end);
    } else if (values === 'names') while (reader.at < end) this.#name(writer, tools, term);
    else if (values === 'classes') this.#classValues(end, writer);
    else {
      while (reader.at < end) {
        const value = valueToClient(tools, term, reader.octets());
        if (value) writer.octets(value);
      }
    }
    if (writer.length === empty && start < end) writer.length = before;
    else {
      writer.end(set);
      writer.end(attribute);
    }
  }

  /** Translates the next DN: a value of `term`, or else the entry's. False if it is dropped. */
  #name(writer: BerWriter, { rewriter }: Tools, term: Term | undefined): boolean {
    const { fields } = rewriter.program;
    const names = term ? this.#valueNames : this.#entryNames;
    const { swaps } = term ? fields.searchAttrDN : fields.searchEntryDN;
    const element = reader.at;
    const end = reader.enter(Tag.octets);
    // Only a value with a UID ends in a quote and B.
    const bare = reader.bytes[end - 2] !== 0x27;
    if (swaps && bare && !rewriter.scope.trace && names.write(reader.bytes, reader.at, end, writer)) {
      reader.at = end;
      return true;
    }
    reader.at = element;
    const text = nameToClient(rewriter, term ? 'searchAttrDN' : 'searchEntryDN', reader.name(), term?.holds);
    if (text === undefined) return false;
    writer.text(text);
    return true;
  }

  /** A map may give a class the name of another that the entry has too. */
  #classValues(end: number, writer: BerWriter): void {
    const seen: string[] = [];
    while (reader.at < end) {
      const valueEnd = reader.enter(Tag.octets);
      const mapped = this.#classes.get(reader.bytes, reader.at, valueEnd);
      reader.at = valueEnd;
      if (!mapped || seen.includes(mapped.name)) continue;
      if (seen.length < 64) seen.push(mapped.name);
      writer.raw(mapped.encoded);
    }
  }

  #ownAttributes(writer: BerWriter, dnAt: number, { entryDn, subschema, typesOnly }: Selection): void {
    const dn = Buffer.from(new BerReader(writer.bytes, dnAt, writer.length).octets());
    if (entryDn) writeAttribute(writer, { name: 'entryDN', values: typesOnly ? [] : [dn] });
    if (subschema) writeAttribute(writer, { name: 'subschemaSubentry', values: typesOnly ? [] : [this.#subschema] });
  }
}

function skipValues(end: number): void {
  while (reader.at < end) reader.at = reader.enter(Tag.octets);
  reader.leave(end);
}

/** Joins the attributes of the written entry that have the same name. */
function mergeAttributes(writer: BerWriter, { schema }: Vocabulary): void {
  const { dn, attributes } = readEntry(new BerReader(Buffer.from(writer.view())), OperationTag.searchEntry);
  const merged = new Map<string, Attribute>();
  for (const { name, values } of attributes) {
    const earlier = merged.get(name.toLowerCase())?.values;
    const key = (value: Buffer): string => valueKey(schema.attribute(name), value, schema);
    const known = new Set(earlier?.map(key));
    const all = earlier ? [...earlier, ...values.filter((value) => !known.has(key(value)))] : values;
    merged.set(name.toLowerCase(), { name, values: all });
  }
  writer.length = 0;
  writeEntry(writer, { dn, attributes: [...merged.values()] }, OperationTag.searchEntry);
}
