import { parseFilter } from '../ldap/filter-parser.ts';
import { EVERYTHING, type Filter, type FilterItem, formatFilter, mapFilter } from '../ldap/filter.ts';
import { LdapError } from '../ldap/result.ts';
import { normalizeFilter } from '../schema/matching/normalize-filter.ts';
import { fault, type RuleFailure } from './engine/engine.ts';
import type { Field } from './engine/program.ts';
import { nameToTarget, type Tools } from './values.ts';
import type { Term, Vocabulary } from './vocabulary.ts';

/** Ends the translation of a request. */
export class RewriteError extends Error {
  override readonly name = 'RewriteError';
  readonly field: Field;
  readonly failure: RuleFailure;

  constructor(field: Field, failure: RuleFailure) {
    super(`${field}: ${failure.reason}`);
    this.field = field;
    this.failure = failure;
  }
}

/** What stands for an item whose attribute the maps drop, or whose DN a rule refuses. Unlike `(|)`, every server understands it. */
export const UNMAPPED: Filter = { kind: 'not', filter: EVERYTHING };

/** Rules whose assertion is a DN: distinguishedNameMatch, OpenLDAP's four for scopes, Active Directory's in-chain. */
const DN_RULE =
  /^(?:2\.5\.13\.1|distinguishedNameMatch|dn(?:Subtree|OneLevel|Subordinate|Superior)Match|1\.3\.6\.1\.4\.1\.4203\.666\.4\.(?:8|9|10|11)|1\.2\.840\.113556\.1\.4\.1941)$/i;

/** An asserted value. Unlike one that is written, it cannot be left out. */
export function assertionToTarget(
  tools: Tools,
  field: Field,
  term: Pick<Term, 'holds' | 'format'>,
  value: Buffer,
): Buffer {
  const { holds, format } = term;
  if (format) return format.fromText(value);
  if (holds === 'class' && tools.vocabulary.mapsClasses) {
    return Buffer.from(tools.vocabulary.maps.objectclass.listed(value.toString()) ?? value);
  }
  const outcome =
    holds === 'dn' || holds === 'nameAndUid' ? nameToTarget(tools.rewriter, field, holds, value) : undefined;
  if (typeof outcome === 'object') throw new RewriteError(field, outcome);
  return outcome === undefined ? value : Buffer.from(outcome);
}

function itemToTarget(tools: Tools, item: FilterItem): Filter {
  const term = item.attribute === undefined ? undefined : tools.vocabulary.toTarget(item.attribute);
  if (item.attribute !== undefined && !term) return UNMAPPED;
  if (item.kind === 'extensible') {
    const holds = term?.holds ?? (DN_RULE.test(item.rule ?? '') ? 'dn' : undefined);
    const value = assertionToTarget(tools, 'searchFilterAttrDN', { holds, format: term?.format }, item.value);
    return { ...item, attribute: term?.name, value };
  }
  const attribute = term!.name;
  if (!('value' in item)) return attribute === item.attribute ? item : { ...item, attribute };
  const value = assertionToTarget(tools, 'searchFilterAttrDN', term!, item.value);
  return attribute === item.attribute && value === item.value ? item : { kind: item.kind, attribute, value };
}

/** Maps names and classes, and rewrites DN values. */
export function filterToTarget(tools: Tools, filter: Filter): Filter {
  return mapFilter(filter, (item) => {
    try {
      return itemToTarget(tools, item);
    } catch (error) {
      if (error instanceof RewriteError) return UNMAPPED;
      throw error;
    }
  });
}

/** The same, and then the rules of searchFilter, which see the text in slapd's normalized form. */
export function searchFilterToTarget(tools: Tools, filter: Filter): Filter {
  const { rewriter, vocabulary } = tools;
  if (rewriter.program.fields.searchFilter.rules.length === 0) return filterToTarget(tools, filter);
  const mapped = filterToTarget(tools, normalizeFilter(filter, vocabulary.schema));
  const text = formatFilter(mapped);
  const outcome = rewriter.text('searchFilter', text);
  if (typeof outcome !== 'string') throw new RewriteError('searchFilter', outcome);
  try {
    return outcome === text ? mapped : parseFilter(outcome);
  } catch (error) {
    throw error instanceof LdapError
      ? new RewriteError('searchFilter', fault(`the rules make an ${error.message}`))
      : error;
  }
}

/** Renames the attributes and classes that a map lists, and touches nothing else. */
export function renameListed({ maps, schema }: Vocabulary, filter: Filter): Filter {
  return mapFilter(filter, (item) => {
    if (item.attribute === undefined) return item;
    if (item.kind === 'equal' && schema.attribute(item.attribute)?.name === 'objectClass') {
      return { ...item, value: Buffer.from(maps.objectclass.listed(item.value.toString()) ?? item.value) };
    }
    return { ...item, attribute: maps.attribute.listed(item.attribute) ?? item.attribute };
  });
}
