import { formatDn, parseDn } from '../ldap/dn.ts';
import { type Filter, filterItems, formatFilter, OPERATORS } from '../ldap/filter.ts';
import type { CompareRequest, SearchRequest } from '../ldap/request.ts';
import { isSecret, maskPasswords } from '../log/passwords.ts';

/** A request that can be asked twice. */
export type Question = SearchRequest | CompareRequest;

/** Wider than the log's list, since what is asked here is also sent on. */
function isPassword(description: string): boolean {
  return (
    isSecret(description) || /^[^;]*(?:password|passwd|pwd|secret|credentials|pwdHistory)(?:;|$)/i.test(description)
  );
}

export function filterOf(question: Question): Filter {
  if (question.kind === 'search') return question.filter;
  return { kind: 'equal', attribute: question.attribute, value: question.value };
}

/** Such a request is never repeated. */
export function assertsPassword(question: Question): boolean {
  return filterItems(filterOf(question)).some((item) => item.kind !== 'present' && isPassword(item.attribute ?? ''));
}

/** The types that name the branches of a tree, of which there are few. */
const BRANCH = /^(?:dc|ou|o|c)$/i;

function baseShape(dn: string): string {
  try {
    const rdns = parseDn(dn);
    const open = rdns.map((rdn) => rdn.map(({ type, value }) => ({ type, value: BRANCH.test(type) ? value : '?' })));
    return formatDn(open).toLowerCase();
  } catch {
    return '?';
  }
}

function filterShape(filter: Filter): string {
  switch (filter.kind) {
    case 'and':
    case 'or':
      // A list of ten names has the shape of a list of two.
      return `(${filter.kind === 'and' ? '&' : '|'}${[...new Set(filter.filters.map(foldedShape))].sort().join('')})`;
    case 'not':
      return `(!${filterShape(filter.filter)})`;
    case 'present':
      return formatFilter(filter);
    case 'substrings':
      return `(${filter.attribute}=${filter.initial ? '?' : ''}*${filter.any.length > 0 ? '?*' : ''}${filter.final ? '?' : ''})`;
    case 'extensible':
      return formatFilter({ ...filter, value: Buffer.from('?') });
    default:
      return `(${filter.attribute}${OPERATORS[filter.kind]}?)`;
  }
}

function foldedShape(filter: Filter): string {
  return filterShape(filter).toLowerCase();
}

/** The request without its values: `sub "ou=people,dc=example" (uid=?) cn,mail`. */
export function shapeOf(question: Question): string {
  const what = `"${baseShape(question.dn)}" ${foldedShape(filterOf(question))}`;
  if (question.kind === 'compare') return `compare ${what}`;
  const attributes = [...new Set(question.attributes.map((name) => name.toLowerCase()))].sort();
  return `${question.scope} ${what} ${attributes.join(',')}`.trimEnd();
}

/** The filter, or the assertion of a compare, with passwords masked. */
export function quotedFilter(question: Question): string {
  return formatFilter(maskPasswords(filterOf(question), isPassword));
}
