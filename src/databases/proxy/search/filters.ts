import { EVERYTHING, type Filter, filterItems } from '../../../ldap/filter.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { UNMAPPED } from '../../../rewrite/filters.ts';
import { evaluate } from '../../../schema/matching/evaluate.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';

const NO_ENTRY = { dn: '', attributes: [] };

/** Spells out `(&)` and `(|)` for a server that does not know RFC 4526. Returns the same filter if it has neither. */
export function withoutAbsolutes(filter: Filter): Filter {
  if (filter.kind === 'not') {
    const inner = withoutAbsolutes(filter.filter);
    return inner === filter.filter ? filter : { kind: 'not', filter: inner };
  }
  if (filter.kind !== 'and' && filter.kind !== 'or') return filter;
  if (filter.filters.length === 0) return filter.kind === 'and' ? EVERYTHING : UNMAPPED;
  const filters = filter.filters.map(withoutAbsolutes);
  return filters.every((part, i) => part === filter.filters[i]) ? filter : { kind: filter.kind, filters };
}

function holdsUnmapped(filter: Filter): boolean {
  if (filter === UNMAPPED) return true;
  if (filter.kind === 'not') return holdsUnmapped(filter.filter);
  return 'filters' in filter && filter.filters.some(holdsUnmapped);
}

/** Whether a translated filter names an attribute that neither side knows or a map drops, or has an invalid value. */
export function isPartlyUndefined(filter: Filter, { discovery }: Target, { schema, joinsTargets }: Proxy): boolean {
  return (
    holdsUnmapped(filter) ||
    filterItems(filter).some((item) => {
      if (item.attribute === undefined) return false;
      // slapd's meta, unlike its ldap, leaves an unknown attribute for the targets to judge.
      if (!schema.attribute(item.attribute)) return !joinsTargets && !discovery.types(item.attribute);
      // Classes and matching rules may be the target's own.
      const judgeable = item.kind !== 'extensible' && schema.attribute(item.attribute)?.name !== 'objectClass';
      return judgeable && evaluate(item, NO_ENTRY, schema) === undefined;
    })
  );
}

/** The attributes on whose equality every match of a filter depends. Undefined if it has no such anchors. */
function anchors(filter: Filter, broad: ReadonlySet<string>): string[] | undefined {
  if (filter.kind === 'equal') return broad.has(filter.attribute.toLowerCase()) ? undefined : [filter.attribute];
  if (filter.kind !== 'and' && filter.kind !== 'or') return undefined;
  const parts = filter.filters.map((part) => anchors(part, broad));
  if (filter.kind === 'and') return parts.find(Boolean);
  return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
}

/** Past this many entries an answer may have to wait for its client, and so does not belong on a shared link. */
export const FEW_ENTRIES = 100;

/** Undefined for a search that may be large. Otherwise, the attributes to blame if it turns out so after all. */
export function narrowedBy({ scope, sizeLimit, filter }: SearchRequest, { health }: Target): string[] | undefined {
  if (scope === 'base' || (sizeLimit > 0 && sizeLimit <= FEW_ENTRIES)) return [];
  return anchors(filter, health.broadAttributes);
}
