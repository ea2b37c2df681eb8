import { BerReader, Tag } from '../../../ldap/ber-reader.ts';
import { type Dn, isWithin } from '../../../ldap/dn.ts';
import { OperationTag } from '../../../ldap/request.ts';
import { ForwardingSink, type SearchSink } from '../../../ldap/sink.ts';
import { quoted } from '../../../server/operations/trace.ts';
import type { TargetContext } from '../operations/prepare.ts';
import type { Target } from '../target.ts';

const COMMA = 0x2c;
/** A target can repeat the fault in every entry, and must not fill the log. */
const WARNING_INTERVAL = 10_000;

const warnedAt = new WeakMap<Target['health'], number>();
const reader = new BerReader(Buffer.alloc(0));

/** In a pretty DN, every comma is a separator. `tail` has a character for each byte. */
function endsWith(bytes: Buffer, start: number, end: number, tail: string): boolean {
  const from = end - tail.length;
  if (from < start || (from > start && from < end && bytes[from - 1] !== COMMA)) return false;
  for (let at = 0; at < tail.length; at++) if (bytes[from + at] !== tail.charCodeAt(at)) return false;
  return true;
}

/**
 * Drops the translated entries that lie outside a target's part of the tree and inside that of another target or
 * database. Names that belong to nobody pass, as in slapd: rules need not rewrite what comes back.
 */
export class OwnEntries extends ForwardingSink {
  readonly #context: TargetContext;
  /** The target's DN. That of `database ldap` has none, and under rwm not even the suffix; there it is the base. */
  readonly #top: Dn;
  /** `#top` as the target spells it, so that nearly every name is judged without being parsed. */
  #tail: string;

  constructor(context: TargetContext, base: Dn, next: SearchSink) {
    super(next);
    this.#context = context;
    this.#top = context.proxy.joinsTargets ? context.target.context : base;
    this.#tail = this.#top.text;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    reader.reset(bytes, start, end).enter(OperationTag.searchEntry);
    const nameEnd = reader.enter(Tag.octets);
    if (endsWith(bytes, reader.at, nameEnd, this.#tail) || this.#admits(bytes.toString('utf8', reader.at, nameEnd))) {
      this.next.entry(bytes, start, end);
    }
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.next.other(bytes, start, end);
  }

  #admits(name: string): boolean {
    const dn = this.#context.proxy.schema.dn(name);
    if (isWithin(dn, this.#top)) {
      const spelled = name.split(',').slice(-this.#top.key.split(',').length).join(',');
      this.#tail = Buffer.from(spelled).toString('latin1');
      return true;
    }
    const owner = this.#ownerOf(dn);
    if (owner !== undefined) this.#warn(`dropped the entry ${quoted(name)}, which belongs to ${owner}`);
    return owner === undefined;
  }

  #ownerOf(dn: Dn): string | undefined {
    const { proxy, operation } = this.#context;
    const mount = operation.directory.select(dn);
    if (mount && mount.id !== proxy.id) return `database {${mount.index}}${mount.type}`;
    return proxy.joinsTargets ? proxy.routing.covering(dn)[0]?.name : undefined;
  }

  #warn(text: string): void {
    const { proxy, target } = this.#context;
    const now = performance.now();
    if (now - (warnedAt.get(target.health) ?? -Infinity) < WARNING_INTERVAL) return;
    warnedAt.set(target.health, now);
    proxy.log.warn(`${target.name}: ${text}`);
  }
}
