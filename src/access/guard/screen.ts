// Read access on the path of every entry. The bytes are walked, and an entry from which nothing is taken is not copied.
import { BerReader, Tag } from '../../ldap/ber-reader.ts';
import { BerWriter } from '../../ldap/ber-writer.ts';
import { type Attribute, type Entry, readAttribute, writeAttribute } from '../../ldap/entry.ts';
import { OperationTag } from '../../ldap/request.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { ValueChooser } from '../../schema/matching/matched-values.ts';
import type { Schema } from '../../schema/model.ts';
import { auditEntry } from '../policy/audit.ts';
import type { Lookups } from '../policy/lookups.ts';
import { Subject, type Truth } from '../policy/subject.ts';
import type { Plan, View } from '../policy/view.ts';
import type { Requester } from '../requester.ts';
import { BITS } from '../rules/grants.ts';
import type { FilterCheck } from './search-rights.ts';

/** What the database was not asked to do, because the rules must see the entry first. */
export interface Trimming {
  /** Tells the attributes that only the rules asked for. */
  readonly unwanted?: ((description: string) => boolean) | undefined;
  readonly typesOnly?: boolean | undefined;
  readonly matchedValues?: ValueChooser | undefined;
  readonly filterCheck?: FilterCheck | undefined;
}

/** Large enough for most entries; a longer one gets a buffer that is not kept. */
const SCRATCH_SIZE = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);
let spareWriter: BerWriter | undefined;

/** Takes out of entries what one requester may not read. */
export class Screen {
  readonly #view: View;
  readonly #requester: Requester;
  readonly #schema: Schema;
  readonly #trimming: Trimming;
  readonly #entryPlan: Plan;
  readonly #audited: boolean;
  readonly #reader = new BerReader(NO_BYTES);
  /** Of the entry in hand. */
  #start = 0;
  #subject: Subject | undefined;
  #undecided = false;

  constructor(view: View, requester: Requester, schema: Schema, trimming: Trimming) {
    this.#view = view;
    this.#requester = requester;
    this.#schema = schema;
    this.#trimming = trimming;
    this.#entryPlan = view.plan('entry');
    this.#audited = requester.audit !== undefined;
  }

  /** Whether it tries a filter of the client's on each entry, which may take long. */
  get triesFilters(): boolean {
    return this.#trimming.filterCheck !== undefined || this.#trimming.matchedValues !== undefined;
  }

  /** Sends what may be read of an entry. If that hangs on look-ups, it sends nothing and returns them. */
  pass(bytes: Buffer, start: number, end: number, sink: Pick<SearchSink, 'entry'>): Lookups | undefined {
    this.#reader.reset(bytes, start, end);
    this.#start = start;
    this.#subject = undefined;
    this.#undecided = false;
    const { filterCheck } = this.#trimming;
    if (this.#readable(this.#entryPlan) && (!filterCheck || this.#holds(filterCheck.passes(this.#about())))) {
      this.#send(sink);
    }
    const open = this.#openLookups();
    if (this.#audited && !open) auditEntry(bytes.subarray(start, end), this.#view, this.#requester, this.#schema);
    return open;
  }

  /** Whether a reference may be seen, given the entry that stands for it. */
  admits(subject: Subject): boolean | Lookups {
    this.#subject = subject;
    this.#undecided = false;
    const readable = this.#readable(this.#entryPlan) && this.#readable(this.#view.plan('ref'));
    return this.#openLookups() ?? readable;
  }

  #openLookups(): Lookups | undefined {
    if (!this.#subject?.looksUp) return undefined;
    if (this.#undecided) return this.#subject.lookups;
    this.#subject.lookups.dismiss();
    return undefined;
  }

  #holds(truth: Truth): boolean {
    if (truth === undefined) this.#undecided = true;
    return truth === true;
  }

  #readable(plan: Plan, value?: Buffer): boolean {
    return plan.readable ?? this.#holds(plan.grants(BITS.read, this.#about(), value));
  }

  #about(): Subject {
    if (this.#subject) return this.#subject;
    const reader = new BerReader(this.#reader.bytes, this.#start, this.#reader.end);
    reader.enter(OperationTag.searchEntry);
    const dn = reader.name();
    return (this.#subject = new Subject(this.#requester, this.#schema.dn(dn), () => this.#decode(dn, reader)));
  }

  /** Only the attributes that the rules read, unless a filter is to be judged. */
  #decode(dn: string, reader: BerReader): Entry {
    const attributes: Attribute[] = [];
    for (const end = reader.enter(Tag.sequence); reader.at < end;) {
      const start = reader.at;
      const next = reader.enter(Tag.sequence);
      const needed = this.#planAt(reader).needed || this.#trimming.filterCheck !== undefined;
      reader.at = needed ? start : next;
      if (needed) attributes.push(readAttribute(reader));
    }
    return { dn, attributes };
  }

  #planAt(reader: BerReader): Plan {
    const end = reader.enter(Tag.octets);
    const plan = this.#view.planAt(reader.bytes, reader.at, end);
    reader.at = end;
    return plan;
  }

  #send(sink: Pick<SearchSink, 'entry'>): void {
    const reader = this.#reader;
    const { bytes, end } = reader;
    const { unwanted, typesOnly, matchedValues } = this.#trimming;
    const entryEnd = reader.enter(OperationTag.searchEntry);
    const nameStart = reader.at;
    reader.skip();
    const nameEnd = reader.at;
    const listEnd = reader.enter(Tag.sequence);
    let writer: BerWriter | undefined;
    let entryMark = 0;
    let listMark = 0;
    let copied = reader.at;
    while (reader.at < listEnd) {
      const start = reader.at;
      const next = reader.enter(Tag.sequence);
      const plan = this.#planAt(reader);
      const byValue = plan.byValue && plan.readable === undefined;
      const kept = !unwanted?.(plan.spelling) && (byValue || plan.likeEntry || this.#readable(plan));
      if (!kept || byValue || typesOnly || matchedValues) {
        if (!writer) {
          writer = spareWriter ?? new BerWriter(SCRATCH_SIZE);
          spareWriter = undefined;
          entryMark = writer.begin(OperationTag.searchEntry, entryEnd - nameStart);
          writer.raw(bytes, nameStart, nameEnd);
          listMark = writer.begin(Tag.sequence, listEnd - nameEnd);
        }
        writer.raw(bytes, copied, start);
        copied = next;
        if (kept) this.#writeAttribute(writer, plan, byValue);
      }
      reader.at = next;
    }
    if (!writer) return sink.entry(bytes, this.#start, end);
    writer.raw(bytes, copied, listEnd);
    writer.end(listMark);
    writer.end(entryMark);
    writer.raw(bytes, entryEnd, end);
    if (!this.#undecided) sink.entry(writer.bytes, 0, writer.length);
    writer.length = 0;
    if (writer.bytes.length === SCRATCH_SIZE) spareWriter = writer;
  }

  /** The reader stands before the values. As in slapd, an attribute none of whose values is left is left out. */
  #writeAttribute(writer: BerWriter, plan: Plan, byValue: boolean): void {
    const all = this.#trimming.typesOnly ? [] : this.#reader.list(Tag.set, (reader) => reader.octets());
    const values = all.filter((value) => (!byValue || this.#readable(plan, value)) && this.#isMatched(plan, value));
    if (all.length > 0 ? values.length === 0 : !this.#readable(plan)) return;
    writeAttribute(writer, { name: plan.spelling, values });
  }

  #isMatched({ spelling }: Plan, value: Buffer): boolean {
    return this.#trimming.matchedValues?.(spelling, value) ?? true;
  }
}
