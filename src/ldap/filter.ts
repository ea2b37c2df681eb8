import { isUtf8 } from 'node:buffer';
import { Code, LdapError } from './result.ts';

export interface ValueFilter {
  readonly kind: 'equal' | 'greaterOrEqual' | 'lessOrEqual' | 'approximate';
  readonly attribute: string;
  readonly value: Buffer;
}

export interface SubstringsFilter {
  readonly kind: 'substrings';
  readonly attribute: string;
  readonly initial: Buffer | undefined;
  readonly any: readonly Buffer[];
  readonly final: Buffer | undefined;
}

export interface ExtensibleFilter {
  readonly kind: 'extensible';
  readonly attribute: string | undefined;
  readonly rule: string | undefined;
  readonly value: Buffer;
  readonly dnAttributes: boolean;
}

export type FilterItem =
  | ValueFilter
  | SubstringsFilter
  | ExtensibleFilter
  | { readonly kind: 'present'; readonly attribute: string };

export type Filter =
  | FilterItem
  | { readonly kind: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly kind: 'not'; readonly filter: Filter };

/** Filters are walked by recursion, so their depth is bounded where they are read. */
export const MAX_FILTER_DEPTH = 256;

/** `(objectClass=*)`, `(&)` and `(|)`; the last two are RFC 4526's absolute filters. */
export const EVERYTHING: Filter = { kind: 'present', attribute: 'objectClass' };
export const ALWAYS: Filter = { kind: 'and', filters: [] };
export const NEVER: Filter = { kind: 'or', filters: [] };

export function filterTooDeep(): LdapError {
  return new LdapError(Code.protocolError, `the filter is nested more than ${MAX_FILTER_DEPTH} deep`);
}

/** Replaces each item of a filter. Parts in which nothing changed are returned as they are. */
export function mapFilter(filter: Filter, replace: (item: FilterItem) => Filter): Filter {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const filters = filter.filters.map((part) => mapFilter(part, replace));
      return filters.every((part, i) => part === filter.filters[i]) ? filter : { kind: filter.kind, filters };
    }
    case 'not': {
      const inner = mapFilter(filter.filter, replace);
      return inner === filter.filter ? filter : { kind: 'not', filter: inner };
    }
    default:
      return replace(filter);
  }
}

export function filterItems(filter: Filter): FilterItem[] {
  const items: FilterItem[] = [];
  mapFilter(filter, (item) => {
    items.push(item);
    return item;
  });
  return items;
}

// oxlint-disable-next-line no-control-regex -- control characters are escaped so that a filter stays on one line
const SPECIAL = /[\0-\x1f\x7f()*\\]/g;
// oxlint-disable-next-line no-control-regex -- as above
const SPECIAL_OR_HIGH = /[\0-\x1f\x7f-\xff()*\\]/g;

function hexEscape(char: string): string {
  return `\\${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** Makes any text or bytes a single assertion value (RFC 4515). */
export function escapeFilterValue(value: string | Buffer): string {
  if (typeof value === 'string' || isUtf8(value)) return value.toString().replace(SPECIAL, hexEscape);
  return value.toString('latin1').replace(SPECIAL_OR_HIGH, hexEscape);
}

export const OPERATORS = { equal: '=', greaterOrEqual: '>=', lessOrEqual: '<=', approximate: '~=' } as const;

export function formatFilter(filter: Filter): string {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return `(${filter.kind === 'and' ? '&' : '|'}${filter.filters.map(formatFilter).join('')})`;
    case 'not':
      return `(!${formatFilter(filter.filter)})`;
    case 'present':
      return `(${filter.attribute}=*)`;
    case 'substrings': {
      const parts = [filter.initial ?? '', ...filter.any, filter.final ?? ''];
      return `(${filter.attribute}=${parts.map(escapeFilterValue).join('*')})`;
    }
    case 'extensible': {
      const options = (filter.dnAttributes ? ':dn' : '') + (filter.rule === undefined ? '' : `:${filter.rule}`);
      return `(${filter.attribute ?? ''}${options}:=${escapeFilterValue(filter.value)})`;
    }
    default:
      return `(${filter.attribute}${OPERATORS[filter.kind]}${escapeFilterValue(filter.value)})`;
  }
}
