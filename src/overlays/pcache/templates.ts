import { ConfigError } from '../../config/error.ts';
import { typeOf } from '../../ldap/entry.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { type Filter, OPERATORS } from '../../ldap/filter.ts';
import { isSubtype, spellDescription } from '../../schema/description.ts';
import type { Schema } from '../../schema/model.ts';

/** In seconds; 0 turns each off. */
export interface Lifetimes {
  readonly ttl: number;
  readonly negativeTtl: number;
  readonly limitTtl: number;
  readonly refreshAfter: number;
}

/** A kind of search that may be cached. */
export interface Template extends Lifetimes {
  readonly shape: string;
  readonly attributes: AttributeSet;
  /** Says what it caches, so that queries outlast changes of order and of lifetimes. */
  readonly key: string;
}

/** A filter without its values: `(&(sn=)(mail=*))`. Substrings read as equality. An extensible item fits no template. */
export function shapeOf(filter: Filter, schema: Schema): string {
  if ('filters' in filter) {
    return `(${filter.kind === 'and' ? '&' : '|'}${filter.filters.map((part) => shapeOf(part, schema)).join('')})`;
  }
  if (filter.kind === 'not') return `(!${shapeOf(filter.filter, schema)})`;
  if (filter.kind === 'extensible') return '(:=)';
  const name = spellDescription(filter.attribute, schema).toLowerCase();
  if (filter.kind === 'present') return `(${name}=*)`;
  return `(${name}${OPERATORS[filter.kind === 'substrings' ? 'equal' : filter.kind]})`;
}

export function parseTemplateFilter(text: string, schema: Schema): Filter {
  const filter = parseFilter(text);
  if (shapeOf(filter, schema).includes('(:=)')) throw new ConfigError('an extensible filter cannot be cached');
  return filter;
}

/** The attributes that are fetched and kept for a template. */
export class AttributeSet {
  readonly names: readonly string[];
  readonly #schema: Schema;
  readonly #listed: ReadonlySet<string>;

  constructor(names: readonly string[], schema: Schema) {
    this.names = names.map((name) => spellDescription(name, schema));
    this.#schema = schema;
    this.#listed = new Set(this.names.map((name) => name.toLowerCase()));
  }

  /** Whether all that a client asks for is in the set. */
  covers(requested: readonly string[]): boolean {
    return requested.length === 0 ? this.#listed.has('*') : requested.every((name) => this.#has(name));
  }

  /** An attribute that the schema lacks may be one that `*` does not bring, so it has to be listed. */
  #has(name: string): boolean {
    if (name === '1.1' || this.#listed.has(spellDescription(name, this.#schema).toLowerCase())) return true;
    const type = name === typeOf(name) ? this.#schema.attribute(name) : undefined;
    if (!type) return false;
    if (this.#listed.has(type.operational ? '+' : '*')) return true;
    return this.names.some((listed) => {
      const ancestor = listed === typeOf(listed) ? this.#schema.attribute(listed) : undefined;
      return ancestor !== undefined && isSubtype(type, ancestor);
    });
  }
}
