import { typeOf } from '../../../ldap/entry.ts';
import type { Filter, FilterItem } from '../../../ldap/filter.ts';
import type { AttributeType, Schema } from '../../../schema/model.ts';
import type { IndexKind } from '../index-setting.ts';
import type { Query } from '../storage.ts';
import { type IndexCatalog, ROLE_INDEX } from './catalog.ts';
import { readPostings } from './postings.ts';
import type { Reader } from './reader.ts';
import type { Tables, Term } from './tables.ts';
import { equalityTerm, PRESENT, substringTerms } from './terms.ts';

/** A rising sequence of ids. Gives the first at or after `from`, or Infinity; `from` must never go back. */
export type Candidates = (from: number) => number;

const FIRST_CHUNK = 2;
const LARGEST_CHUNK = 256;
/** After so many steps an intersection gives its best guess, so that the search gets a chance to pause. */
const MOST_STEPS = 256;
/** A union or an intersection also guesses once it has asked this many terms for one id. */
const MOST_TERMS_ASKED = 1024;
const MOST_SUBSTRING_TERMS = 12;

/** Reads ids in chunks that grow while they are used up, and shrink when the caller leaps. */
function chunked(read: (from: number, limit: number) => number[], effort?: Effort): Candidates {
  let ids: number[] = [];
  let at = 0;
  let used = 0;
  let exhausted = false;
  return (from) => {
    while (at < ids.length && ids[at]! < from) at++;
    if (at === ids.length && !exhausted) {
      const limit = Math.min(Math.max(used * 2, FIRST_CHUNK), LARGEST_CHUNK);
      ids = read(from, limit);
      exhausted = ids.length < limit;
      at = used = 0;
    }
    used++;
    if (effort) effort.asked++;
    return ids[at] ?? Infinity;
  };
}

export function allIds({ records }: Tables): Candidates {
  return chunked((start, limit) => [...records.getKeys({ start, limit })]);
}

function union(parts: readonly Candidates[]): Candidates {
  if (parts.length === 1) return parts[0]!;
  // Of a wide union, few parts have to move for each id.
  const heads = parts.map(() => -Infinity);
  return (from) => {
    let least = Infinity;
    for (let at = 0, moved = 0; at < heads.length; at++) {
      if (heads[at]! < from) {
        if (++moved > MOST_TERMS_ASKED) return from;
        heads[at] = parts[at]!(from);
      }
      least = Math.min(least, heads[at]!);
    }
    return least;
  };
}

/** Counts the terms that have been asked for an id. */
interface Effort {
  asked: number;
}

function intersection(parts: readonly Candidates[], effort: Effort): Candidates | undefined {
  if (parts.length <= 1) return parts[0];
  return (from) => {
    let id = from;
    const most = effort.asked + MOST_TERMS_ASKED;
    for (let step = 0, agreeing = 0; agreeing < parts.length && id < Infinity && step < MOST_STEPS; step++) {
      const next = parts[step % parts.length]!(id);
      agreeing = next === id ? agreeing + 1 : 1;
      id = next;
      if (effort.asked > most && step >= parts.length - 1) break;
    }
    return id;
  };
}

/** Turns a filter into candidates. Undefined means that no index helps. */
class Planner {
  readonly #tables: Tables;
  readonly #catalog: IndexCatalog;
  readonly #schema: Schema;
  readonly #effort: Effort;

  constructor({ tables, catalog }: Reader, schema: Schema, effort: Effort) {
    this.#effort = effort;
    this.#tables = tables;
    this.#catalog = catalog;
    this.#schema = schema;
  }

  plan(filter: Filter): Candidates | undefined {
    switch (filter.kind) {
      case 'and':
        // Clients write the broad part first, as in (&(objectClass=person)(uid=kim)); the narrow one should lead.
        return intersection(filter.filters.flatMap((part) => this.plan(part) ?? []).reverse(), this.#effort);
      case 'or': {
        const parts = filter.filters.map((part) => this.plan(part));
        return parts.every((part) => part !== undefined) ? union(parts) : undefined;
      }
      case 'not':
      case 'extensible':
        return undefined;
      default: {
        const type = this.#schema.attribute(filter.attribute);
        if (type) return this.#planItem(filter, type);
        return this.#catalog.holds(typeOf(filter.attribute)) ? undefined : union([]);
      }
    }
  }

  postings(index: number, term: Term): Candidates {
    return chunked((from, limit) => readPostings(this.#tables, index, term, from, limit), this.#effort);
  }

  #planItem(item: FilterItem, type: AttributeType): Candidates | undefined {
    if (item.kind === 'equal') {
      const index = this.#indexFor(type, 'eq');
      if (index) return this.postings(index, equalityTerm(type, item.value, this.#schema));
    } else if (item.kind === 'substrings') {
      const index = this.#indexFor(type, 'sub');
      const terms = index ? substringTerms(type, item, this.#schema).slice(-MOST_SUBSTRING_TERMS).reverse() : [];
      if (terms.length > 0)
        return intersection(
          terms.map((term) => this.postings(index!, term)),
          this.#effort,
        );
    }
    const index = this.#indexFor(type, 'pres');
    return index ? this.postings(index, PRESENT) : undefined;
  }

  /** A complete index on the type, or on a supertype that has the same rules. */
  #indexFor(type: AttributeType, kind: IndexKind): number | undefined {
    const index = this.#catalog.indexes.find((each) => each.oid === type.oid && each.kind === kind);
    if (index && index.resumeAt === undefined) return index.number;
    const { superior } = type;
    const alike = superior && superior.equality === type.equality && superior.substrings === type.substrings;
    return alike ? this.#indexFor(superior, kind) : undefined;
  }
}

/** The ids that the indexes offer for a query, whatever its scope. Undefined if they cannot narrow it. */
export function indexedCandidates(
  reader: Reader,
  { filter, schema, roles }: Query,
  effort: Effort = { asked: 0 },
): Candidates | undefined {
  if (!reader.catalog.fits(schema)) return undefined;
  const planner = new Planner(reader, schema, effort);
  const matching = planner.plan(filter);
  const present = roles.filter((role) => reader.hasRole(role));
  return matching && union([matching, ...present.map((role) => planner.postings(ROLE_INDEX, role))]);
}
