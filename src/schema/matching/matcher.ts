// A client's filter may have thousands of terms, and an entry thousands of values. So the filter becomes a chain of
// steps, each of which tests one term and names the next, and matching can pause between any two.
import type { Entry } from '../../ldap/entry.ts';
import type { Filter, FilterItem } from '../../ldap/filter.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { Schema } from '../model.ts';
import { compileFilter, type FilterTest, type MayUse } from './evaluate.ts';
import { ValueKeys } from './value-keys.ts';

/** The operation for which entries are matched. */
interface Searcher {
  /** Searchers of one peer share their turns. */
  readonly peer: object;
  readonly stopped: string | undefined;
}

/** A term to test, or the answer. */
type Next = Step | boolean;

interface Step {
  readonly item: FilterItem;
  /** What the term must be. Undefined is neither, under any number of NOTs. */
  readonly wanted: boolean;
  readonly onMatch: Next;
  readonly otherwise: Next;
  test: FilterTest | undefined;
}

/** After so many terms on one entry, its values are worth keeping in normalized form. */
const FEW_TERMS = 16;

function chain(filter: Filter, wanted: boolean, onMatch: Next, otherwise: Next): Next {
  if (filter.kind === 'not') return chain(filter.filter, !wanted, onMatch, otherwise);
  if (!('filters' in filter)) return { item: filter, wanted, onMatch, otherwise, test: undefined };
  return (filter.kind === 'and') === wanted
    ? filter.filters.reduceRight((rest: Next, part) => chain(part, wanted, rest, otherwise), onMatch)
    : filter.filters.reduceRight((rest: Next, part) => chain(part, wanted, onMatch, rest), otherwise);
}

/** Tells which entries a search finds, one at a time, and lets other clients go first when the time slice is over. */
export class Matcher {
  readonly #first: Next;
  readonly #schema: Schema;
  readonly #searcher: Searcher;
  readonly #keys: ValueKeys;
  #steps = 0;

  constructor(filter: Filter, schema: Schema, searcher: Searcher) {
    this.#first = chain(filter, true, true, false);
    this.#schema = schema;
    this.#searcher = searcher;
    this.#keys = new ValueKeys(schema);
  }

  /** A promise only if it had to pause. It gives up, with false, once the search is stopped. */
  matches(entry: Entry, mayUse?: MayUse): boolean | Promise<boolean> {
    this.#steps = 0;
    const next = this.#advance(this.#first, entry, mayUse);
    return typeof next === 'boolean' ? next : this.#finish(next, entry, mayUse);
  }

  #advance(from: Next, entry: Entry, mayUse: MayUse | undefined): Next {
    let next = from;
    while (typeof next !== 'boolean') {
      if (sliceIsOver()) return next;
      if (++this.#steps > FEW_TERMS) this.#keys.keeping = true;
      next.test ??= compileFilter(next.item, this.#schema, this.#keys);
      next = next.test(entry, mayUse) === next.wanted ? next.onMatch : next.otherwise;
    }
    this.#keys.forget();
    return next;
  }

  async #finish(from: Step, entry: Entry, mayUse: MayUse | undefined): Promise<boolean> {
    let next: Next = from;
    while (typeof next !== 'boolean') {
      await nextSlice(this.#searcher.peer);
      next = this.#advance(this.#searcher.stopped ? false : next, entry, mayUse);
    }
    return next;
  }
}
