import type { ControlKind } from '../../api/module.ts';
import { decodeAssertion, decodeMatchedValues, decodePage, decodeReadRequest } from '../../ldap/control-values.ts';
import type { Control } from '../../ldap/control.ts';
import { type Filter, filterItems } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { UPDATE_KINDS } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';

const ON_ENTRIES = ['search', 'compare', ...UPDATE_KINDS] as const;
const ANY_BUT_BIND = [...ON_ENTRIES, 'extended'] as const;

/** These two filters are tried where work cannot pause, such as inside a write, so their width is bounded. */
const MAX_ASSERTION_TERMS = 100;
const MAX_INEXACT_VALUE_TERMS = 32;

function limitTerms(filters: readonly Filter[], most: number, what: string): void {
  if (filterItems({ kind: 'and', filters }).length <= most) return;
  throw new LdapError(Code.adminLimitExceeded, `more than ${most} ${what}; use fewer`);
}

function checkAssertionValue(control: Control): void {
  limitTerms([decodeAssertion(control)], MAX_ASSERTION_TERMS, 'terms in the assertion control');
}

function checkMatchedValues(control: Control): void {
  const inexact = decodeMatchedValues(control).filter(({ kind }) => kind !== 'equal');
  limitTerms(inexact, MAX_INEXACT_VALUE_TERMS, 'terms other than equality in the matched values control');
}

/** Names are looked up in the schema and in maps without a pause. */
const MAX_LISTED_ATTRIBUTES = 10_000;

export function limitAttributeList({ length }: readonly string[]): void {
  if (length <= MAX_LISTED_ATTRIBUTES) return;
  throw new LdapError(
    Code.adminLimitExceeded,
    `more than ${MAX_LISTED_ATTRIBUTES} attributes are listed; ask for * and +`,
  );
}

function checkReadRequest(control: Control): void {
  limitAttributeList(decodeReadRequest(control));
}

/** In the order in which slapd's root DSE lists them. */
export const standardControls: readonly ControlKind[] = [
  {
    oid: ControlOid.proxiedAuthorization,
    name: 'proxy authorization',
    requests: ANY_BUT_BIND,
    value: 'present',
    criticalUnder: 'proxy_authz_non_critical',
    announced: true,
  },
  {
    oid: ControlOid.manageDsaIt,
    name: 'manageDSAit',
    requests: ANY_BUT_BIND,
    value: 'absent',
    announced: true,
    forwarded: true,
  },
  {
    oid: ControlOid.subentries,
    name: 'subentries',
    requests: ['search'],
    value: 'present',
    announced: true,
    forwarded: true,
  },
  {
    oid: ControlOid.dontUseCopy,
    name: 'dontUseCopy',
    requests: ['search', 'compare'],
    value: 'absent',
    criticalUnder: 'dontusecopy_non_critical',
    announced: true,
    forwarded: true,
  },
  { oid: ControlOid.pagedResults, name: 'paged results', requests: ['search'], check: decodePage, announced: true },
  {
    oid: ControlOid.matchedValues,
    name: 'valuesReturnFilter',
    requests: ['search'],
    check: checkMatchedValues,
    announced: true,
    forwarded: true,
  },
  {
    oid: ControlOid.postRead,
    name: 'postread',
    requests: ['add', 'modify', 'rename'],
    check: checkReadRequest,
    announced: true,
    forwarded: true,
  },
  {
    oid: ControlOid.preRead,
    name: 'preread',
    requests: ['delete', 'modify', 'rename'],
    check: checkReadRequest,
    announced: true,
    forwarded: true,
  },
  {
    oid: ControlOid.assertion,
    name: 'assert',
    requests: ON_ENTRIES,
    check: checkAssertionValue,
    announced: true,
    forwarded: true,
  },
  { oid: ControlOid.domainScope, name: 'domainScope', requests: ['search'], forwarded: true },
  { oid: ControlOid.noOp, name: 'noop', requests: ANY_BUT_BIND, value: 'absent', forwarded: true },
  {
    oid: ControlOid.permissiveModify,
    name: 'permissiveModify',
    requests: UPDATE_KINDS,
    value: 'absent',
    forwarded: true,
  },
  { oid: ControlOid.relax, name: 'relax', requests: UPDATE_KINDS, value: 'absent', forwarded: true },
  { oid: ControlOid.transactionSpecification, name: 'txnSpec', requests: UPDATE_KINDS, value: 'present' },
];
