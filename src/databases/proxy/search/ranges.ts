import { BerError, BerReader } from '../../../ldap/ber-reader.ts';
import { BerWriter } from '../../../ldap/ber-writer.ts';
import { findControl } from '../../../ldap/control.ts';
import { type Attribute, type Entry, readEntry, writeEntry } from '../../../ldap/entry.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import { OperationTag, type SearchRequest, searchRequest } from '../../../ldap/request.ts';
import { Code, describeResult, LdapError, type Result } from '../../../ldap/result.ts';
import { divert, EntryCollector, ready, type SearchSink, sendPart } from '../../../ldap/sink.ts';
import { unreachable } from '../../../upstream/failure.ts';
import { Call } from '../calls/call.ts';
import { forOneEntry, isPersistent } from '../operations/request-controls.ts';
import { isError } from './merge.ts';

const RANGE = /^(.+);range=(\d+)-(\d+|\*)$/i;
const MARK = Buffer.from(';range=');
/** For the entries that wait for the rest of their values, and for each one once it has them. */
const MAX_BYTES = 64 * 1024 * 1024;

function tooLarge(): LdapError {
  return new LdapError(
    Code.adminLimitExceeded,
    `ranged attributes hold more than ${MAX_BYTES >> 20} MiB; ask for pages`,
  );
}

function isRanged(part: Buffer): boolean {
  return part[0] === OperationTag.searchEntry && part.includes(MARK);
}

/**
 * Completes the attributes that Active Directory cuts off, such as `member;range=0-1499`. Such entries wait until the
 * page or the search has ended, since the rest may have to be asked for on the same connection. A persistent search
 * has no end, so there they are completed as they come.
 */
export class RangeFetcher {
  readonly sink: SearchSink;
  readonly #next: SearchSink;
  readonly #search: Call;
  readonly #call: Call;
  readonly #request: SearchRequest;
  /** Attributes of which the client asked for a range itself. */
  readonly #asked: ReadonlySet<string>;
  readonly #persistent: boolean;
  #waiting: Buffer[] = [];
  /** Of all that has not been sent yet. */
  #bytes = 0;
  #sending: Promise<void> = Promise.resolve();
  #failure: { readonly error: unknown } | undefined;

  constructor(search: Call, request: SearchRequest, next: SearchSink) {
    this.#search = search;
    this.#call = new Call(search.target, search.operation, search.credentials);
    this.#request = request;
    this.#next = next;
    this.#asked = new Set(request.attributes.flatMap((name) => RANGE.exec(name)?.[1]!.toLowerCase() ?? []));
    this.#persistent = isPersistent(request.controls);
    const ordered = this.#persistent || findControl(request.controls, ControlOid.sortRequest) !== undefined;
    const take = (bytes: Buffer, start: number, end: number): void => {
      const part = bytes.subarray(start, end);
      if ((ordered && this.#bytes > 0) || isRanged(part)) this.#keep(part);
      else sendPart(next, bytes, start, end);
    };
    this.sink = divert(next, { entry: take, other: take });
  }

  /** Sends the entries that wait. Half a group must not pass for the whole, so a failure ends the search. */
  async flush(): Promise<Result | undefined> {
    await this.#start();
    if (!this.#failure) return undefined;
    const { error } = this.#failure;
    if (error instanceof LdapError) return error.result;
    if (error instanceof BerError) return unreachable(`${this.#call.target.name}: invalid answer: ${error.message}`);
    throw error;
  }

  #keep(part: Buffer): void {
    if ((this.#bytes += part.length) > MAX_BYTES) return this.#fail(tooLarge());
    if (this.#waiting.push(Buffer.from(part)) === 1 && this.#persistent) void this.#start();
  }

  #start(): Promise<void> {
    return (this.#sending = this.#sending.then(() => this.#send()).catch((error: unknown) => this.#fail(error)));
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#search.stop();
  }

  async #send(): Promise<void> {
    for (const part of this.#waiting.splice(0)) {
      if (this.#search.stopped) throw new LdapError(Code.canceled, '');
      const whole = isRanged(part) ? await this.#completePart(part) : part;
      sendPart(this.#next, whole, 0, whole.length);
      this.#bytes -= part.length;
      await ready(this.#next);
    }
  }

  async #completePart(part: Buffer): Promise<Buffer> {
    const reader = new BerReader(part);
    const writer = new BerWriter(part.length);
    try {
      writeEntry(writer, await this.#complete(readEntry(reader, OperationTag.searchEntry)), OperationTag.searchEntry);
    } catch (error) {
      // An entry that has gone since its change must not end the subscription. Its range says that it is not whole.
      if (this.#persistent && error instanceof LdapError && error.result.code === Code.noSuchObject) return part;
      throw error;
    }
    // The entry's controls.
    writer.raw(part, reader.at);
    return writer.view();
  }

  async #complete({ dn, attributes }: Entry): Promise<Entry> {
    const completed = new Map<string, Attribute>();
    for (const attribute of attributes) {
      const name = RANGE.exec(attribute.name)?.[1];
      const whole = name && !this.#asked.has(name.toLowerCase()) ? await this.#fetch(dn, name, attribute) : attribute;
      // Beside a range, Active Directory sends the plain attribute without values.
      if (whole.values.length > 0 || !completed.has(whole.name.toLowerCase()))
        completed.set(whole.name.toLowerCase(), whole);
    }
    return { dn, attributes: [...completed.values()] };
  }

  async #fetch(dn: string, name: string, first: Attribute): Promise<Attribute> {
    if (this.#request.typesOnly) return { name, values: [] };
    const pieces: (readonly Buffer[])[] = [];
    let bytes = 0;
    for (let piece = first, from = 0; ; piece = await this.#ask(dn, name, from)) {
      const [, , low, high] = RANGE.exec(piece.name)!;
      if (Number(low) !== from || Number(high) < from)
        throw new LdapError(Code.other, `the target sent ${piece.name} out of turn`);
      pieces.push(piece.values);
      bytes += piece.values.reduce((sum, value) => sum + value.length, 1024);
      if (bytes > MAX_BYTES) throw tooLarge();
      if (high === '*') break;
      from = Number(high) + 1;
    }
    return { name, values: pieces.flat() };
  }

  async #ask(dn: string, name: string, from: number): Promise<Attribute> {
    const found = new EntryCollector(1);
    const asked = { attributes: [`${name};range=${from}-*`], controls: forOneEntry(this.#request.controls) };
    const result = await this.#call.once(searchRequest(dn, 'base', asked), found);
    const [entry] = found.entries;
    if (result.code === Code.success && entry) {
      const piece = entry.attributes.find((each) => RANGE.exec(each.name)?.[1]!.toLowerCase() === name.toLowerCase());
      if (piece) return piece;
      // Values have gone, so others may have moved into the ranges that were already read.
      throw new LdapError(Code.busy, `${name} changed while it was being fetched; search again`);
    }
    const cause = result.code === Code.success ? { code: Code.noSuchObject } : result;
    // To the client, noSuchObject would be about the base of its search.
    const code = isError(cause) || this.#persistent ? cause.code : Code.unavailable;
    throw new LdapError(code, `the rest of ${name} could not be fetched: ${describeResult(cause)}`);
  }
}
