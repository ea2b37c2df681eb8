// Whether all that one search finds is among what another found.
import { type Dn, isInScope, isWithin, type Scope } from '../../ldap/dn.ts';
import { type Filter, filterItems, formatFilter, type SubstringsFilter } from '../../ldap/filter.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import type { Schema, SubstringPosition } from '../../schema/model.ts';

export interface Area {
  readonly dn: Dn;
  readonly scope: Scope;
}

export function areaContains(outer: Area, inner: Area): boolean {
  if (inner.scope === 'base') return isInScope(inner.dn, outer.dn, outer.scope);
  if (outer.scope === 'sub') return isWithin(inner.dn, outer.dn);
  if (outer.dn.key === inner.dn.key)
    return outer.scope === inner.scope || (outer.scope === 'children' && inner.scope === 'one');
  return outer.scope === 'children' && isWithin(inner.dn, outer.dn);
}

/** Whether a filter can contain others of its shape than itself. */
export function isBroad(filter: Filter): boolean {
  return filterItems(filter).some(({ kind }) => kind === 'substrings' || kind.endsWith('OrEqual'));
}

/** The normalized pieces, with '' for a missing first or last one. */
function piecesOf({ attribute, initial, any, final }: SubstringsFilter, schema: Schema): string[] | undefined {
  const rule = schema.attribute(attribute)?.substrings;
  const key = (piece: Buffer | undefined, position: SubstringPosition): string | undefined =>
    piece ? rule?.normalizePiece(piece, position, schema) : '';
  const pieces = [key(initial, 'initial'), ...any.map((piece) => key(piece, 'any')), key(final, 'final')];
  return pieces.every((piece) => piece !== undefined) ? pieces : undefined;
}

/** The inner pattern, with a mark for each `*`, must itself match the outer one. */
function substringsContain(outer: SubstringsFilter, inner: SubstringsFilter, schema: Schema): boolean {
  const [wanted, text] = [piecesOf(outer, schema), piecesOf(inner, schema)?.join('\0')];
  if (!wanted || text === undefined || wanted.some((piece) => piece.includes('\0'))) return false;
  const [initial, final] = [wanted.shift()!, wanted.pop()!];
  let at = initial.length;
  for (const piece of wanted) {
    const found = text.indexOf(piece, at);
    if (found < 0) return false;
    at = found + piece.length;
  }
  return text.startsWith(initial) && text.endsWith(final) && at <= text.length - final.length;
}

/** For normalized filters of the same shape. */
export function filterContains(outer: Filter, inner: Filter, schema: Schema): boolean {
  if ('filters' in outer && 'filters' in inner) {
    return outer.filters.every((part, i) => filterContains(part, inner.filters[i]!, schema));
  }
  if (formatFilter(outer) === formatFilter(inner)) return true;
  if (outer.kind === 'substrings' && inner.kind === 'substrings') return substringsContain(outer, inner, schema);
  if (outer.kind === 'not' || !isBroad(outer) || !('value' in inner)) return false;
  return evaluate(outer, { dn: '', attributes: [{ name: inner.attribute!, values: [inner.value] }] }, schema) === true;
}
