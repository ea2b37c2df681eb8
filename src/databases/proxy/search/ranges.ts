import { findControl } from '../../../ldap/control.ts';
import type { Attribute, Entry } from '../../../ldap/entry.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import { type SearchRequest, searchRequest } from '../../../ldap/request.ts';
import { decodeEntry } from '../../../ldap/response-codec.ts';
import { Code, describeResult, LdapError, type Result } from '../../../ldap/result.ts';
import { divert, EntryCollector, ready, type SearchSink, sendEntry } from '../../../ldap/sink.ts';
import { Call } from '../call.ts';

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

/**
 * Completes the attributes that Active Directory cuts off, such as `member;range=0-1499`. Such entries wait until the
 * page or the search has ended, since the rest may have to be asked for on the same connection.
 */
export class RangeFetcher {
  readonly sink: SearchSink;
  readonly #next: SearchSink;
  readonly #call: Call;
  /** Attributes of which the client asked for a range itself. */
  readonly #asked: ReadonlySet<string>;
  #waiting: Entry[] = [];
  #bytes = 0;

  constructor({ target, operation, credentials }: Call, request: SearchRequest, next: SearchSink) {
    this.#call = new Call(target, operation, credentials);
    this.#next = next;
    this.#asked = new Set(request.attributes.flatMap((name) => RANGE.exec(name)?.[1]!.toLowerCase() ?? []));
    const sorted = findControl(request.controls, ControlOid.sortRequest) !== undefined;
    this.sink = divert(next, {
      entry: (bytes, start, end) => {
        const waits = (sorted && this.#waiting.length > 0) || bytes.subarray(start, end).includes(MARK);
        if (!waits) next.entry(bytes, start, end);
        else if ((this.#bytes += end - start) <= MAX_BYTES) this.#waiting.push(decodeEntry(bytes, start, end));
      },
    });
  }

  /** Sends the entries that wait. Half a group must not pass for the whole, so a failure ends the search. */
  async flush(): Promise<Result | undefined> {
    try {
      if (this.#bytes > MAX_BYTES) throw tooLarge();
      for (const entry of this.#waiting.splice(0)) {
        sendEntry(this.#next, await this.#complete(entry));
        await ready(this.#next);
      }
      this.#bytes = 0;
      return undefined;
    } catch (error) {
      if (error instanceof LdapError) return error.result;
      throw error;
    }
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
    const pieces: (readonly Buffer[])[] = [];
    let bytes = 0;
    for (let piece: Attribute | undefined = first, from = 0; piece; piece = await this.#ask(dn, name, from)) {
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

  async #ask(dn: string, name: string, from: number): Promise<Attribute | undefined> {
    const found = new EntryCollector(1);
    const result = await this.#call.once(searchRequest(dn, 'base', { attributes: [`${name};range=${from}-*`] }), found);
    if (result.code !== Code.success) {
      throw new LdapError(result.code, `the rest of ${name} could not be fetched: ${describeResult(result)}`);
    }
    return found.entries[0]?.attributes.find(
      (piece) => RANGE.exec(piece.name)?.[1]!.toLowerCase() === name.toLowerCase(),
    );
  }
}
