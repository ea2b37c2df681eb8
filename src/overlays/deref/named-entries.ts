import type { Operation } from '../../api/operation.ts';
import type { Attribute } from '../../ldap/entry.ts';
import { searchRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError } from '../../ldap/result.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import { splitUid } from '../../schema/syntaxes.ts';
import { BoundedMap } from '../../util/bounded-map.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { DerefResult, DerefSpec } from './control.ts';

const AT_ONCE = 16;
const MOST_MEBIBYTES = 16;
/** Stands for the tags, and for the objects that hold a value. */
const OVERHEAD = 32;
const REMEMBERED = { entries: 1000, bytes: 4096 };

/** The answers that mean "there is nothing here for this client". Any other failure fails the search. */
const NOTHING_TO_SHOW: ReadonlySet<number> = new Set([
  Code.success,
  Code.noSuchObject,
  Code.referral,
  Code.invalidDnSyntax,
  Code.insufficientAccessRights,
  Code.inappropriateAuthentication,
  Code.strongerAuthRequired,
  Code.confidentialityRequired,
  Code.unwillingToPerform,
]);

export interface Reference {
  readonly spec: DerefSpec;
  readonly value: Buffer;
}

function sizeOf(attributes: readonly Attribute[]): number {
  return attributes.reduce(
    (sum, { name, values }) => values.reduce((size, value) => size + value.length + OVERHEAD, sum + name.length),
    0,
  );
}

/** Reads the entries that values name, as the client itself could. It remembers them, so it serves one batch only. */
export class NamedEntries {
  readonly #operation: Operation;
  readonly #known = new BoundedMap<string, readonly Attribute[]>(REMEMBERED.entries);

  constructor(operation: Operation) {
    this.#operation = operation;
  }

  /** The results for the references of one entry, in their order. */
  async follow(dn: string, references: readonly Reference[]): Promise<DerefResult[]> {
    const results: DerefResult[] = [];
    let size = 0;
    for (let at = 0; at < references.length && !this.#operation.stopped; at += AT_ONCE) {
      for (const result of await Promise.all(references.slice(at, at + AT_ONCE).map((each) => this.#resultOf(each)))) {
        size += result.value.length + OVERHEAD + sizeOf(result.attributes);
        results.push(result);
      }
      if (size > MOST_MEBIBYTES * 2 ** 20) {
        const reason = `what "${dn}" refers to is over ${MOST_MEBIBYTES} MiB; dereference fewer attributes`;
        throw new LdapError(Code.adminLimitExceeded, reason);
      }
      if (sliceIsOver()) await nextSlice(this.#operation.peer);
    }
    return results;
  }

  async #resultOf({ spec, value }: Reference): Promise<DerefResult> {
    const key = `${spec.followed} ${value.toString('latin1')}`;
    const attributes = this.#known.get(key) ?? (await this.#read(spec, value));
    if (key.length + sizeOf(attributes) <= REMEMBERED.bytes) this.#known.set(key, attributes);
    return { followed: spec.followed, value, attributes };
  }

  async #read({ followed, attributes }: DerefSpec, value: Buffer): Promise<readonly Attribute[]> {
    const operation = this.#operation;
    const { schema, allDatabases } = operation.directory;
    const dn = schema.tryDn(
      schema.attribute(followed)?.holds === 'nameAndUid' ? splitUid(String(value))[0] : String(value),
    );
    if (!dn) return [];
    const found = new EntryCollector(1);
    const request = searchRequest(dn, 'base', { attributes });
    const result = await operation.internal(operation).search(request, found, allDatabases);
    if (NOTHING_TO_SHOW.has(result.code)) return found.entries[0]?.attributes ?? [];
    throw new LdapError(Code.unavailable, `cannot dereference "${dn.text}": ${describeResult(result)}`);
  }
}
