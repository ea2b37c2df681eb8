// Search access in front of a proxy: what a target finds must not depend on values that the client may not search.
import { ALWAYS, type Filter, type FilterItem, filterItems, NEVER } from '../../ldap/filter.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import type { Schema } from '../../schema/model.ts';
import { verdict } from '../policy/decide.ts';
import type { Subject, Truth } from '../policy/subject.ts';
import type { View } from '../policy/view.ts';
import { covers } from '../rules/attribute-list.ts';
import { BITS } from '../rules/grants.ts';

/** Whether the item may be used on every entry, or on none. */
function maySearch({ attribute }: FilterItem, view: View): Truth {
  if (attribute === undefined) return undefined;
  const granted = verdict(view.plan(attribute).outcomes, BITS.search);
  return granted && view.splits(attribute) ? undefined : granted;
}

/** A forbidden item is Undefined, which finds what false finds, and under a NOT what true finds. */
export function withoutForbidden(filter: Filter, view: View, negated = false): Filter {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const [neutral, decisive] = filter.kind === 'and' ? [ALWAYS, NEVER] : [NEVER, ALWAYS];
      const filters = filter.filters
        .map((part) => withoutForbidden(part, view, negated))
        .filter((it) => it !== neutral);
      if (filters.includes(decisive)) return decisive;
      return filters.length === 0 ? neutral : { kind: filter.kind, filters };
    }
    case 'not': {
      const inner = withoutForbidden(filter.filter, view, !negated);
      if (inner === NEVER) return ALWAYS;
      return inner === ALWAYS ? NEVER : { kind: 'not', filter: inner };
    }
    default:
      if (maySearch(filter, view) !== false) return filter;
      return negated ? ALWAYS : NEVER;
  }
}

/** Judges a filter some of whose items are allowed on some entries only. */
export class FilterCheck {
  readonly #filter: Filter;
  readonly #doubtful: readonly FilterItem[];
  readonly #view: View;
  readonly #schema: Schema;

  /** Undefined where every item is allowed everywhere. */
  static for(filter: Filter, view: View, schema: Schema): FilterCheck | undefined {
    const doubtful = filterItems(filter).filter((item) => !maySearch(item, view));
    return doubtful.length > 0 ? new FilterCheck(filter, doubtful, view, schema) : undefined;
  }

  private constructor(filter: Filter, doubtful: readonly FilterItem[], view: View, schema: Schema) {
    this.#filter = filter;
    this.#doubtful = doubtful;
    this.#view = view;
    this.#schema = schema;
  }

  /** Whether an entry that the target found would also be found without the items forbidden on it. */
  passes(subject: Subject): Truth {
    const view = this.#view;
    let open = false;
    const mayUse = (attribute: string, value?: Buffer): boolean => {
      const granted = view.plan(attribute).grants(BITS.search, subject, value);
      open ||= granted === undefined;
      return granted === true;
    };
    const allowed = (item: FilterItem): boolean => {
      if (item.attribute === undefined) return false;
      const { attribute } = view.plan(item.attribute);
      const parts = subject.entry.attributes.filter(({ name }) => covers(attribute, view.plan(name).attribute));
      const value = 'value' in item ? item.value : undefined;
      return mayUse(item.attribute, value) && parts.every(({ name }) => mayUse(name, value));
    };
    // With nothing forbidden, the target's word stands: it may know matching rules that we do not.
    if (this.#doubtful.every(allowed) || evaluate(this.#filter, subject.entry, this.#schema, mayUse)) return true;
    return open ? undefined : false;
  }
}
