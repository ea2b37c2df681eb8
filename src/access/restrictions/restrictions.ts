import type { Section } from '../../config/settings/section.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import type { BindRequest, Request } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { type Peer, type Requester, strengthOf } from '../requester.ts';
import { isAnonymous } from '../rules/names.ts';
import { isAmong } from '../rules/request-kinds.ts';
import { type OperationRule, permits } from './operation-rules.ts';
import * as settings from './settings.ts';
import type { Allowance, Factor, Prohibition, Requirement } from './settings.ts';

/** The last bind on a connection. */
export interface LastBind {
  /** Whether there was one, even an anonymous or a failed one. */
  readonly bound: boolean;
  readonly version: number;
  readonly sasl: boolean;
}

type AnyRequest = Request<unknown>;

function refuse(code: number, message: string): never {
  throw new LdapError(code, message);
}

function isUpdate(request: AnyRequest): boolean {
  switch (request.kind) {
    case 'bind':
    case 'search':
    case 'compare':
      return false;
    case 'extended':
      return request.oid === ExtendedOid.passwordModify;
    default:
      return true;
  }
}

function isStartTls(request: AnyRequest): boolean {
  return request.kind === 'extended' && request.oid === ExtendedOid.startTls;
}

function hasName({ dn }: BindRequest<unknown>): boolean {
  return (typeof dn === 'string' ? dn : (dn as { key: string }).key) !== '';
}

function sendsPassword(request: BindRequest<unknown>): boolean {
  return request.mechanism === undefined && hasName(request) && request.credentials.length > 0;
}

/** What is refused before any database is asked, with slapd's codes and in its order. */
export class Restrictions {
  readonly allows: ReadonlySet<Allowance>;
  readonly disallows: ReadonlySet<Prohibition>;
  readonly #required: ReadonlySet<Requirement>;
  readonly #restricted: ReadonlySet<string>;
  readonly #strengths: ReadonlyMap<Factor, number>;
  readonly #readOnly: boolean;
  /** The lists of `restrictop`. Each must permit a request. */
  readonly #ruleLists: readonly (readonly OperationRule[])[];
  readonly #rootDn: Dn | undefined;

  /** `sections` run from the most general to the database. */
  constructor(global: Section, sections: readonly Section[], rootDn: Dn | undefined) {
    this.allows = new Set(global.all(settings.allows).flat());
    this.disallows = new Set(global.all(settings.disallows).flat());
    this.#required = new Set(sections.flatMap((section) => section.all(settings.requires).flat()));
    this.#restricted = new Set(sections.flatMap((section) => section.all(settings.restrict).flat(2)));
    const factors = sections.flatMap((section) => section.all(settings.security).flat());
    this.#strengths = new Map(factors.filter(([, strength]) => strength > 0));
    this.#readOnly = sections.some((section) => section.get(settings.readOnly));
    this.#ruleLists = sections.map((section) => section.all(settings.restrictOp)).filter((rules) => rules.length > 0);
    this.#rootDn = rootDn;
  }

  /** Throws the refusal, if there is one. */
  check(request: AnyRequest, requester: Requester, lastBind: LastBind): void {
    if (request.kind === 'bind') this.#checkBind(request);
    if (this.#strengths.size > 0 && !isStartTls(request)) this.#checkStrength(request, requester.peer);
    const update = isUpdate(request);
    if (update && isAnonymous(requester.identity) && !this.allows.has('update_anon')) {
      refuse(Code.strongerAuthRequired, 'modifications require authentication');
    }
    if (this.#required.size > 0 && request.kind !== 'bind' && !isStartTls(request)) {
      this.#checkConditions(requester, lastBind);
    }
    if ((update && this.#readOnly) || (this.#restricted.size > 0 && isAmong(request, this.#restricted))) {
      refuse(Code.unwillingToPerform, 'operation restricted');
    }
    if (this.#ruleLists.length > 0) this.#checkRules(request, requester);
  }

  #checkRules(request: AnyRequest, requester: Requester): void {
    if (requester.identity.key === this.#rootDn?.key) return;
    if (this.#ruleLists.every((rules) => permits(rules, request, requester))) return;
    refuse(Code.unwillingToPerform, 'operation restricted: no restrictop rule allows it');
  }

  #checkBind(request: BindRequest<unknown>): void {
    if (request.version === 2 && !this.allows.has('bind_v2')) {
      refuse(Code.protocolError, 'historical protocol version requested, use LDAPv3 instead');
    }
    if (request.mechanism !== undefined) return;
    if (sendsPassword(request)) {
      if (!this.disallows.has('bind_simple')) return;
      refuse(Code.unwillingToPerform, 'unwilling to perform simple authentication');
    }
    if (request.credentials.length > 0 && !this.allows.has('bind_anon_cred')) refuse(Code.invalidCredentials, '');
    if (hasName(request) && !this.allows.has('bind_anon_dn')) {
      refuse(Code.unwillingToPerform, 'unauthenticated bind (DN with no password) disallowed');
    }
    if (this.disallows.has('bind_anon')) refuse(Code.inappropriateAuthentication, 'anonymous bind disallowed');
  }

  #checkStrength(request: AnyRequest, peer: Peer): void {
    const demand = (factor: Factor, strength: number, layer: string): void => {
      if (strength >= (this.#strengths.get(factor) ?? 0)) return;
      const purpose = factor.startsWith('update') ? ' for update' : '';
      refuse(Code.confidentialityRequired, `${strength ? 'stronger ' : ''}${layer}confidentiality required${purpose}`);
    };
    demand('transport', peer.transportSsf, 'transport ');
    demand('tls', peer.tlsSsf, 'TLS ');
    if (request.kind === 'bind') {
      // A SASL bind may yet bring its own protection, and an anonymous one has nothing to protect.
      if (!sendsPassword(request)) return;
      demand('simple_bind', strengthOf(peer), '');
    }
    demand('sasl', peer.saslSsf ?? 0, 'SASL ');
    demand('ssf', strengthOf(peer), '');
    if (!isUpdate(request)) return;
    demand('update_transport', peer.transportSsf, 'transport ');
    demand('update_tls', peer.tlsSsf, 'TLS ');
    demand('update_sasl', peer.saslSsf ?? 0, 'SASL ');
    demand('update_ssf', strengthOf(peer), '');
  }

  #checkConditions({ identity }: Requester, { bound, version, sasl }: LastBind): void {
    const required = this.#required;
    const anonymous = isAnonymous(identity);
    if (required.has('strong') && anonymous) refuse(Code.strongerAuthRequired, 'strong(er) authentication required');
    if (required.has('SASL') && (anonymous || !sasl)) refuse(Code.strongerAuthRequired, 'SASL authentication required');
    if (required.has('authc') && anonymous) refuse(Code.unwillingToPerform, 'authentication required');
    if (required.has('bind') && !bound) refuse(Code.operationsError, 'BIND required');
    if (required.has('LDAPv3') && version < 3) refuse(Code.operationsError, 'operation restricted to LDAPv3 clients');
  }
}

export function compileRestrictions(
  global: Section,
  frontend: Section,
  database: Section | undefined,
  rootDn?: Dn,
): Restrictions {
  return new Restrictions(global, database ? [global, frontend, database] : [global, frontend], rootDn);
}
