import type { Dn } from '../ldap/dn.ts';
import type { Attribute } from '../ldap/entry.ts';
import type { BindRequest, CompareRequest, Modification, SearchRequest, WriteRequest } from '../ldap/request.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { controlsToTarget } from './controls.ts';
import type { Field } from './engine/program.ts';
import { assertionToTarget, RewriteError, searchFilterToTarget } from './filters.ts';
import { selectionToTarget } from './selection.ts';
import { type Tools, valueToTarget } from './values.ts';

/** A request that names an entry. */
export type NamedRequest<Name> = BindRequest<Name> | SearchRequest<Name> | CompareRequest<Name> | WriteRequest<Name>;

export function dnToTarget({ rewriter }: Tools, field: Field, dn: Dn): string {
  const outcome = rewriter.dn(field, dn);
  if (typeof outcome !== 'string') throw new RewriteError(field, outcome);
  return outcome;
}

function attributeToTarget<A extends Attribute | Modification>(tools: Tools, field: Field, attribute: A): A[] {
  const term = tools.vocabulary.toTarget(attribute.name);
  if (!term) return [];
  const values = attribute.values.flatMap((value) => valueToTarget(tools, field, term, value) ?? []);
  // A delete that has lost its values would delete them all.
  const lost = values.length === 0 && attribute.values.length > 0;
  if (lost && !('operation' in attribute && attribute.operation === 'replace')) return [];
  return [{ ...attribute, name: term.name, values }];
}

function compareToTarget(tools: Tools, request: CompareRequest<Dn>): CompareRequest {
  const dn = dnToTarget(tools, 'compareDN', request.dn);
  const term = tools.vocabulary.toTarget(request.attribute);
  const code = tools.rewriter.program.dialect === 'rwm' ? Code.other : Code.noSuchAttribute;
  if (!term) throw new LdapError(code, `the attribute ${request.attribute} is not mapped`);
  const value = assertionToTarget(tools, 'compareAttrDN', term, request.value);
  return { kind: 'compare', dn, attribute: term.name, value, controls: controlsToTarget(tools, request.controls) };
}

function writeToTarget(tools: Tools, request: WriteRequest<Dn>): WriteRequest {
  const controls = controlsToTarget(tools, request.controls);
  switch (request.kind) {
    case 'add': {
      const dn = dnToTarget(tools, 'addDN', request.dn);
      const attributes = request.attributes.flatMap((attribute) => attributeToTarget(tools, 'addAttrDN', attribute));
      return { kind: 'add', dn, attributes, controls };
    }
    case 'modify': {
      const dn = dnToTarget(tools, 'modifyDN', request.dn);
      const changes = request.changes.flatMap((change) => attributeToTarget(tools, 'modifyAttrDN', change));
      return { kind: 'modify', dn, changes, controls };
    }
    case 'delete':
      return { kind: 'delete', dn: dnToTarget(tools, 'deleteDN', request.dn), controls };
    case 'rename': {
      const newSuperior = request.newSuperior && dnToTarget(tools, 'newSuperiorDN', request.newSuperior);
      const newRdn = dnToTarget(tools, 'newRDN', request.newRdn);
      return { ...request, dn: dnToTarget(tools, 'renameDN', request.dn), newRdn, newSuperior, controls };
    }
  }
}

/** The fields are written out, since a spread costs more than all the rest. */
export function searchToTarget(tools: Tools, request: SearchRequest<Dn>, dn: string): SearchRequest {
  return {
    kind: 'search',
    dn,
    scope: request.scope,
    derefAliases: request.derefAliases,
    sizeLimit: request.sizeLimit,
    timeLimit: request.timeLimit,
    typesOnly: request.typesOnly,
    filter: searchFilterToTarget(tools, request.filter),
    attributes: selectionToTarget(tools.vocabulary, request.attributes),
    controls: controlsToTarget(tools, request.controls),
  };
}

/** Throws a RewriteError or an LdapError. */
export function requestToTarget(tools: Tools, request: NamedRequest<Dn>): NamedRequest<string> {
  switch (request.kind) {
    case 'search':
      return searchToTarget(tools, request, dnToTarget(tools, 'searchDN', request.dn));
    case 'bind': {
      const { version, mechanism, credentials, controls } = request;
      return { kind: 'bind', dn: dnToTarget(tools, 'bindDN', request.dn), version, mechanism, credentials, controls };
    }
    case 'compare':
      return compareToTarget(tools, request);
    default:
      return writeToTarget(tools, request);
  }
}
