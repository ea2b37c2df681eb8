import type { Restrictions } from '../../access/restrictions/restrictions.ts';
import type { Database } from '../../api/database.ts';
import { decodeAssertion, decodeMatchedValues, decodePage, decodeReadRequest } from '../../ldap/control-values.ts';
import type { Control } from '../../ldap/control.ts';
import { type Filter, filterItems } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { Request } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';

interface Known {
  readonly name: string;
  readonly kinds: readonly Request['kind'][];
  /** Throws for a value that is not well formed. */
  readonly check?: (control: Control) => unknown;
}

export const UPDATES: readonly Request['kind'][] = ['add', 'modify', 'delete', 'rename'];
const ON_ENTRIES = ['search', 'compare', ...UPDATES] as const;

function noValue({ oid, value }: Control): void {
  if (value?.length) throw new LdapError(Code.protocolError, `${KNOWN.get(oid)!.name} control value not absent`);
}

function someValue({ oid, value }: Control): void {
  if (!value) throw new LdapError(Code.protocolError, `${KNOWN.get(oid)!.name} control value is absent`);
}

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

const KNOWN = new Map<string, Known>([
  [ControlOid.assertion, { name: 'assert', kinds: ON_ENTRIES, check: checkAssertionValue }],
  [ControlOid.domainScope, { name: 'domainScope', kinds: ['search'] }],
  [ControlOid.dontUseCopy, { name: 'dontUseCopy', kinds: ['search', 'compare'], check: noValue }],
  [ControlOid.manageDsaIt, { name: 'manageDSAit', kinds: [...ON_ENTRIES, 'extended'], check: noValue }],
  [ControlOid.matchedValues, { name: 'valuesReturnFilter', kinds: ['search'], check: checkMatchedValues }],
  [ControlOid.noOp, { name: 'noop', kinds: [...ON_ENTRIES, 'extended'], check: noValue }],
  [ControlOid.pagedResults, { name: 'paged results', kinds: ['search'], check: decodePage }],
  [ControlOid.permissiveModify, { name: 'permissiveModify', kinds: UPDATES, check: noValue }],
  [ControlOid.postRead, { name: 'postread', kinds: ['add', 'modify', 'rename'], check: checkReadRequest }],
  [ControlOid.preRead, { name: 'preread', kinds: ['delete', 'modify', 'rename'], check: checkReadRequest }],
  [
    ControlOid.proxiedAuthorization,
    { name: 'proxy authorization', kinds: [...ON_ENTRIES, 'extended'], check: someValue },
  ],
  [ControlOid.relax, { name: 'relax', kinds: UPDATES, check: noValue }],
  [ControlOid.subentries, { name: 'subentries', kinds: ['search'], check: someValue }],
  [ControlOid.transactionSpecification, { name: 'txnSpec', kinds: UPDATES, check: someValue }],
]);

const MUST_BE_CRITICAL = new Map([
  [ControlOid.proxiedAuthorization as string, 'proxy_authz_non_critical'],
  [ControlOid.dontUseCopy, 'dontusecopy_non_critical'],
] as const);

const MAX_CONTROLS = 64;

/** Checks the controls that the server knows, and leaves out those that mean nothing on this kind of request. */
export function checkControls({ kind, controls }: Request, { disallows }: Restrictions): readonly Control[] {
  if (controls.length > MAX_CONTROLS) throw new LdapError(Code.protocolError, `more than ${MAX_CONTROLS} controls`);
  return controls.filter((control, position) => {
    const { oid, critical } = control;
    const known = KNOWN.get(oid);
    if (!known) return true;
    if (!known.kinds.includes(kind)) {
      if (critical) throw new LdapError(Code.unavailableCriticalExtension, 'critical extension is unavailable');
      return false;
    }
    if (controls.findIndex((other) => other.oid === oid) < position) {
      throw new LdapError(Code.protocolError, `${known.name} control specified multiple times`);
    }
    const prohibition = MUST_BE_CRITICAL.get(oid);
    if (!critical && prohibition && disallows.has(prohibition)) {
      throw new LdapError(Code.protocolError, `${known.name} criticality of FALSE not allowed`);
    }
    known.check?.(control);
    return true;
  });
}

/** For what the server answers itself. */
export const NO_CONTROL: Database['controls'] = new Set<string>();

/** The request with only the controls that are honoured. Throws if another is critical. */
export function withSupportedControls<R extends { readonly controls: readonly Control[] }>(
  request: R,
  supported: Database['controls'],
): R {
  if (request.controls.length === 0 || supported === 'any') return request;
  const controls = request.controls.filter(({ oid, critical }) => {
    if (supported.has(oid)) return true;
    // A database that knows nothing of referral entries treats them as plain ones anyway.
    if (!critical || oid === ControlOid.manageDsaIt) return false;
    const reason = KNOWN.has(oid) ? 'critical control unavailable in context' : 'critical extension is not recognized';
    throw new LdapError(Code.unavailableCriticalExtension, reason);
  });
  return { ...request, controls };
}
