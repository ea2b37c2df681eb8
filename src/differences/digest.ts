import { BerReader, Tag } from '../ldap/ber-reader.ts';
import { formatRdn, parseDn } from '../ldap/dn.ts';
import { OperationTag } from '../ldap/request.ts';
import { decodeReference } from '../ldap/response-codec.ts';
import { Code, type Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import { type Regard, regardFor } from './volatile.ts';

/** What a map spends on an entry and on an attribute, besides their names. */
const ENTRY_COST = 300;
const ATTRIBUTE_COST = 80;
const MAX_NAMES = 1000;
const MAX_NAME_LENGTH = 100;
const OTHER_NAMES = '(others)';

/** Hashes have 52 bits, so that the sum of two is exact. */
const MODULUS = 2 ** 52;

function hash(bytes: Buffer, start = 0, end = bytes.length, seed = 0): number {
  let low = 0x811c9dc5 ^ seed;
  let high = 0x2545f491 ^ (seed / 2 ** 32);
  for (let at = start; at < end; at++) {
    low = Math.imul(low ^ bytes[at]!, 0x9e3779b1);
    high = Math.imul(high ^ bytes[at]!, 0x85ebca6b) + (low >>> 15);
    low ^= high >>> 13;
  }
  low = Math.imul(low ^ (low >>> 16), 0xc2b2ae35);
  high = Math.imul(high ^ (low >>> 15), 0x27d4eb2f);
  return (high >>> 12) * 2 ** 32 + ((low ^ (high >>> 16)) >>> 0);
}

/** Hashes are combined by adding, so that order makes no difference. */
function plus(a: number, b: number): number {
  return (a + b) % MODULUS;
}

const PLAIN_DN = /^[\w.@-]+=[\w.@-]+(?:,[\w.@-]+=[\w.@-]+)*$/;

/** One spelling of a name, as far as that can be said without a schema. */
export function foldDn(dn: string): string {
  if (PLAIN_DN.test(dn)) return dn.toLowerCase();
  try {
    const rdns = parseDn(dn).map((rdn) => rdn.map((ava) => formatRdn([ava]).normalize('NFKC').toLowerCase()));
    return rdns.map((avas) => avas.sort().join('+').replace(/ +/g, ' ')).join(',');
  } catch {
    return dn.toLowerCase();
  }
}

function foldName(name: string): string {
  const lower = name.toLowerCase();
  if (!lower.includes(';')) return lower;
  const [type, ...options] = lower.split(';');
  return [type, ...options.sort()].join(';');
}

/** How many there are of something, and a hash of them all. */
export interface Tally {
  count: number;
  hash: number;
}

function count(tally: Tally, member: number): void {
  tally.count++;
  tally.hash = plus(tally.hash, member);
}

export interface DigestOptions {
  /** The bytes that may be spent on single entries. A larger answer is compared by its totals. */
  readonly budget: number;
  /** The other answer comes from another product, which describes itself differently. */
  readonly twoProducts?: boolean;
}

/** What is needed of an answer to compare it: names and hashes, and no value. */
export class Digest implements SearchSink {
  readonly lagging = false;
  code: number = Code.success;
  milliseconds = 0;
  /** The hash of each attribute of each entry, by folded names. Undefined once the budget is spent. */
  byEntry: Map<string, Map<string, number>> | undefined = new Map();
  readonly entries: Tally = { count: 0, hash: 0 };
  /** Search references, and the URLs of a referral. */
  readonly references: Tally = { count: 0, hash: 0 };
  /** By folded name, with the spelling that was seen first. */
  readonly attributes = new Map<string, Tally & { readonly name: string }>();
  readonly #startedAt = performance.now();
  readonly #twoProducts: boolean;
  #left: number;

  /** Starts the clock. */
  constructor({ budget, twoProducts = false }: DigestOptions) {
    this.#left = budget;
    this.#twoProducts = twoProducts;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    const reader = new BerReader(bytes, start, end);
    reader.enter(OperationTag.searchEntry);
    const dn = foldDn(reader.text());
    const dnHash = hash(Buffer.from(dn));
    count(this.entries, dnHash);
    const hashes = this.byEntry && (this.byEntry.get(dn) ?? new Map<string, number>());
    this.#left -= ENTRY_COST + 2 * dn.length;
    for (const last = reader.enter(Tag.sequence); reader.at < last;) {
      const next = reader.enter(Tag.sequence);
      const name = reader.text();
      const key = foldName(name);
      const regard = regardFor(key, dn, this.#twoProducts);
      if (regard !== 'nothing') {
        const values = this.#values(reader, regard, dnHash);
        count(this.#tally(key, name), values);
        hashes?.set(key, plus(hashes.get(key) ?? 0, values));
        this.#left -= ATTRIBUTE_COST + key.length;
      }
      reader.leave(next);
    }
    if (this.#left < 0) this.byEntry = undefined;
    else this.byEntry?.set(dn, hashes!);
  }

  other(bytes: Buffer, start: number, end: number): void {
    if (bytes[start] === OperationTag.searchReference) this.#refer(decodeReference(bytes, start, end));
  }

  whenReady(resume: () => void): void {
    resume();
  }

  /** Takes the result of the search or compare, and stops the clock. */
  end({ code, referrals }: Result): this {
    this.code = code;
    this.milliseconds = performance.now() - this.#startedAt;
    if (referrals) this.#refer(referrals);
    return this;
  }

  /** Seeded by the entry's name, so that the totals show values that moved between entries. */
  #values(reader: BerReader, regard: Regard, seed: number): number {
    let sum = 0;
    for (const last = reader.enter(Tag.set); regard === 'values' && reader.at < last;) {
      const end = reader.enter(Tag.octets);
      sum = plus(sum, hash(reader.bytes, reader.at, end, seed));
      reader.at = end;
    }
    return sum;
  }

  #tally(key: string, name: string): Tally {
    const known = this.attributes.get(key);
    if (known) return known;
    const full = this.attributes.size >= MAX_NAMES || key.length > MAX_NAME_LENGTH;
    if (full && key !== OTHER_NAMES) return this.#tally(OTHER_NAMES, OTHER_NAMES);
    const tally = { name, count: 0, hash: 0 };
    this.attributes.set(key, tally);
    return tally;
  }

  #refer(urls: readonly string[]): void {
    for (const url of urls) count(this.references, hash(Buffer.from(url.toLowerCase())));
  }
}
