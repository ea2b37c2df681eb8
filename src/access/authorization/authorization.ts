import { ConfigError } from '../../config/error.ts';
import { narrowed } from '../../config/settings/respelling.ts';
import type { Section } from '../../config/settings/section.ts';
import { setting } from '../../config/settings/setting.ts';
import { keyword, text, words } from '../../config/settings/syntaxes.ts';
import { type Dn, EMPTY_DN, isInScope } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { escapeFilterValue, filterItems } from '../../ldap/filter.ts';
import { type SearchRequest, searchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { compilePattern, type Pattern } from '../../rewrite/engine/posix.ts';
import { valuesOf } from '../../schema/attributes.ts';
import type { Schema } from '../../schema/model.ts';
import type { AccessPolicy, Requester } from '../policy/policy.ts';
import type { Actor, Finder } from '../requester.ts';
import { NO_ATTRIBUTES } from '../rules/groups.ts';
import { isAnonymous } from '../rules/names.ts';
import { type AuthzRule, matchesAuthzRule, parseAuthzRule, saslDn } from './authz-rule.ts';
import { mayConfer, type Sources } from './source.ts';

/** An operation, as far as this file needs one. */
export interface AuthzRequester extends Requester {
  readonly directory: Sources['directory'] & {
    hasRootPassword(dn: Dn): boolean;
    select(dn: Dn): { readonly rootDn: Dn | undefined; readonly access: AccessPolicy } | undefined;
  };
  internal(actor?: Actor): AuthzRequester & Finder & Sources;
}

interface NameRule {
  readonly source: string;
  readonly pattern: Pattern;
  readonly replacement: string;
}

export const authzRegexp = setting({
  attribute: 'olcAuthzRegexp',
  oid: 'OLcfgGlAt:8',
  directive: ['authz-regexp', 'sasl-regexp', 'saslRegexp'],
  values: 'ordered',
  syntax: narrowed(
    words('PATTERN DN | PATTERN ldap:///BASE??SCOPE?FILTER', ([pattern, replacement, ...extra]): NameRule => {
      if (replacement !== undefined && extra.length === 0)
        return { source: pattern!, pattern: compilePattern(pattern!), replacement };
      throw new ConfigError('expected a pattern and its replacement', {}, Code.constraintViolation);
    }),
    ([, replacement = '']) => !/\$(?!\d)/.test(replacement),
    'in the replacement, a digit must follow each $',
  ),
  summary: 'Maps a SASL or certificate name to a DN, or to the one entry that a search finds. The first match holds.',
});

export const authzPolicy = setting({
  attribute: 'olcAuthzPolicy',
  oid: 'OLcfgGlAt:7',
  directive: ['authz-policy', 'sasl-authz-policy'],
  syntax: keyword('none', 'from', 'to', 'any', 'both', 'all'),
  default: 'none',
  summary: 'Whether `authzTo`, `authzFrom`, either or both decide who may act as another.',
});

export const authIdRewrite = setting({
  attribute: 'olcAuthIDRewrite',
  oid: 'OLcfgGlAt:6',
  directive: ['', 'Engine', 'Context', 'Rule', 'Map', 'Param', 'MaxPasses'].map((name) => `authid-rewrite${name}`),
  values: 'ordered',
  syntax: text,
  summary: 'Maps SASL names with the rewrite engine.',
  unsupported: 'authid-rewrite is not built; write the mapping with authz-regexp',
});

/** In a URL, a submatch stays one value of the DN or filter in which it stands, whatever the client's name holds. */
function substitute(replacement: string, groups: readonly (string | undefined)[]): string {
  const isUrl = /^ldap:/i.test(replacement);
  const query = replacement.indexOf('?');
  return replacement.replace(/\$(\d)/g, (_, digit: string, at: number) => {
    const part = groups[Number(digit)] ?? '';
    if (!isUrl) return part;
    // The backslashes of a normalized DN begin hex escapes, which a filter reads alike.
    return encodeURIComponent(query < 0 || at < query ? part : part.replace(/[()*]/g, (c) => escapeFilterValue(c)));
  });
}

/** Who a name stands for, and who may act as whom. */
export class Authorization {
  /** Differs between two configurations if their settings can make a SASL bind another identity. */
  readonly fingerprint: string;
  readonly #schema: Schema;
  readonly #rules: readonly NameRule[];
  readonly #policy: 'none' | 'from' | 'to' | 'any' | 'both' | 'all';

  constructor(global: Section) {
    this.#schema = global.schema;
    this.#rules = global.all(authzRegexp);
    this.#policy = global.get(authzPolicy);
    this.fingerprint = JSON.stringify([this.#policy, this.#rules.map((rule) => [rule.source, rule.replacement])]);
  }

  /** Applies `authz-regexp`. A name that no rule maps to exactly one DN stays as it is. */
  async mapDn(dn: Dn, requester: AuthzRequester): Promise<Dn> {
    for (const { pattern, replacement } of this.#rules) {
      const groups = pattern.exec(dn.key);
      if (!groups) continue;
      const rule = this.#tryRule(substitute(replacement, groups));
      if (rule?.kind === 'search') return (await this.#findOne(rule.search, requester)) ?? dn;
      return rule?.kind === 'scope' && rule.scope === 'base' && !isAnonymous(rule.dn) ? rule.dn : dn;
    }
    return dn;
  }

  async mapUser(name: string, mechanism: string | undefined, requester: AuthzRequester, realm?: string): Promise<Dn> {
    return this.mapDn(saslDn(this.#schema, name, mechanism, realm), requester);
  }

  /** Reads an authzId (RFC 4513, section 5.2.1.8). */
  async resolve(authzId: string, requester: AuthzRequester, mechanism?: string): Promise<Dn> {
    if (/^(dn:)?$/i.test(authzId)) return EMPTY_DN;
    if (/^dn:/i.test(authzId)) return this.mapDn(this.#schema.dn(authzId.slice(3)), requester);
    if (/^u:./is.test(authzId)) return this.mapUser(authzId.slice(2), mechanism, requester);
    throw new LdapError(Code.authorizationDenied, 'an authorization identity starts with dn: or u:');
  }

  /** Rejects where a look-up fails. */
  async mayAssume(authenticated: Dn, wanted: Dn, requester: AuthzRequester): Promise<boolean> {
    if (isAnonymous(wanted) || wanted.key === authenticated.key) return true;
    if (isAnonymous(authenticated)) return false;
    const { directory } = requester;
    if (directory.select(wanted)?.rootDn?.key === authenticated.key) {
      // A rootdn may have bound on a target, whose word must not reach the rootdn of another database.
      const reachesRoot = directory.isRootDn(wanted) && !directory.hasRootPassword(authenticated);
      return !reachesRoot || mayConfer(authenticated, wanted, requester.internal());
    }
    const asker = requester.internal({ identity: authenticated, request: requester.request });
    const to = (): Promise<boolean> => this.#lists(authenticated, 'authzTo', wanted, wanted, asker);
    const from = (): Promise<boolean> => this.#lists(wanted, 'authzFrom', authenticated, wanted, asker);
    switch (this.#policy) {
      case 'none':
        return false;
      case 'to':
        return to();
      case 'from':
        return from();
      case 'all':
        return (await to()) && from();
      default:
        return (await to()) || from();
    }
  }

  /** Whether a rule in the `attribute` of the entry `holder` takes in `dn`, so that the client becomes `wanted`. */
  async #lists(holder: Dn, attribute: string, dn: Dn, wanted: Dn, asker: AuthzRequester): Promise<boolean> {
    const access = asker.directory.select(holder)?.access;
    if (!access) return false;
    const reader = readingOnBehalfOf(wanted, asker);
    const [entry] = await reader.find(searchRequest(holder, 'base', { attributes: [attribute, ...access.needs] }));
    if (!entry) return false;
    for (const value of valuesOf(entry, attribute, this.#schema)) {
      const allowed = await access.ask(asker, holder, entry, (rights) => rights.allows('auth', attribute, value));
      const rule = allowed && this.#tryRule(value.toString().replace(/^\{\d+\}/, ''));
      if (rule && (await matchesAuthzRule(rule, dn, reader, (name) => this.mapDn(name, asker)))) return true;
    }
    return false;
  }

  async #findOne(search: SearchRequest<Dn>, requester: AuthzRequester): Promise<Dn | undefined> {
    const database = requester.directory.select(search.dn);
    if (!database) return undefined;
    const { access } = database;
    const attributes = access.needs.length > 0 ? access.needs : NO_ATTRIBUTES;
    const found = await requester.internal().find({ ...search, attributes });
    if (found.length !== 1) return undefined;
    const dn = this.#schema.dn(found[0]!.dn);
    // A target can answer with any name, such as that of a rootdn or of an entry in a database below it.
    if (!isInScope(dn, search.dn, search.scope)) return undefined;
    if (requester.directory.select(dn) !== database) return this.#findOne({ ...search, dn, scope: 'base' }, requester);
    if (!(await mayConfer(dn, dn, requester.internal()))) return undefined;
    return access.judge === 'target' || (await mayIdentify(access, requester, search, dn, found[0]!)) ? dn : undefined;
  }

  /** A rule that cannot be read names nobody. */
  #tryRule(rule: string): AuthzRule | undefined {
    try {
      return parseAuthzRule(rule, this.#schema);
    } catch (error) {
      if (error instanceof LdapError) return undefined;
      throw error;
    }
  }
}

/**
 * Rules read one entry at a time: their holder, a group, or the entry that a filter must match. This sees only those
 * that may confer `wanted`. A name that two targets hold is neither's word.
 */
function readingOnBehalfOf(wanted: Dn, asker: AuthzRequester): Finder {
  const server = asker.internal();
  return {
    async find(request) {
      const found = await server.find(request);
      return found.length === 1 && (await mayConfer(request.dn, wanted, server)) ? found : [];
    },
  };
}

/** A mapping search needs auth access to each attribute of its filter. */
async function mayIdentify(
  access: AccessPolicy,
  requester: Requester,
  search: SearchRequest<Dn>,
  dn: Dn,
  entry: Entry,
): Promise<boolean> {
  return access.ask(requester, dn, entry, (rights) =>
    filterItems(search.filter).every((item) =>
      rights.allows('auth', item.attribute ?? 'entry', 'value' in item ? item.value : undefined),
    ),
  );
}

export function compileAuthorization(global: Section): Authorization {
  return new Authorization(global);
}
