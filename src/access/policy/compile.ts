import type { Build } from '../../config/compile/build.ts';
import type { Section } from '../../config/settings/section.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { searchRequest } from '../../ldap/request.ts';
import type { Schema } from '../../schema/model.ts';
import { BoundedMap } from '../../util/bounded-map.ts';
import { isAnonymous } from '../rules/names.ts';
import { parseRule, type Rule } from '../rules/rule.ts';
import { accessRules, addContentAcl, extraAttributes, strictAccess } from '../settings.ts';
import type { AccessPolicy, EntryRights, Peer, Requester, Waiter } from './policy.ts';
import { askLazily, preparedRights } from './rights.ts';
import { Subject } from './subject.ts';
import { View } from './view.ts';

const MAX_VIEWS = 256;

const ALL_RIGHTS: EntryRights = { allows: () => true };

const PLAIN_SEARCH = searchRequest('', 'sub');

function isAbout({ what }: Rule, { request = PLAIN_SEARCH }: Requester): boolean {
  return what.concerns?.(request) ?? true;
}

export function everybody(level: string, source: string, schema: Schema): Rule {
  return { ...parseRule(['to', '*', 'by', '*', level], schema), source };
}

/** A connection's view, with all that can change on a connection and would change the view. */
interface LastView
  extends Pick<Requester, 'identity' | 'authenticated'>, Pick<Peer, 'tlsSsf' | 'transportSsf' | 'domain'> {
  readonly view: View;
}

type Options = Pick<AccessPolicy, 'schema' | 'judge' | 'checksAddedContent' | 'extraAttributes'>;

export class Policy implements AccessPolicy {
  readonly schema: Schema;
  readonly judge: AccessPolicy['judge'];
  readonly checksAddedContent: boolean;
  readonly extraAttributes: readonly string[];
  readonly needs: readonly string[];
  readonly rules: readonly Rule[];
  readonly #rootDn: Dn | undefined;
  readonly #rootView: View;
  /** The conditions of each clause that asks about the requester. */
  readonly #tests: readonly Rule['clauses'][number]['ofRequester'][];
  /** Those with `op=` or `control=`, under which each request of a connection may have another view. */
  readonly #requestRules: readonly Rule[];
  readonly #views = new BoundedMap<string, View>(MAX_VIEWS);
  readonly #lastViews = new WeakMap<Peer, LastView>();

  constructor(rules: readonly Rule[], rootDn: Dn | undefined, options: Options) {
    this.schema = options.schema;
    this.judge = options.judge;
    this.checksAddedContent = options.checksAddedContent;
    this.extraAttributes = options.extraAttributes;
    this.needs = new View(rules, this.schema).needs;
    this.rules = rules;
    this.#rootDn = rootDn && !isAnonymous(rootDn) ? rootDn : undefined;
    this.#rootView = new View([everybody('manage', 'the rootdn', this.schema)], this.schema);
    this.#tests = rules.flatMap((rule) => rule.clauses.map((it) => it.ofRequester)).filter((all) => all.length > 0);
    this.#requestRules = rules.filter(({ what }) => what.concerns);
  }

  viewFor(requester: Requester): View {
    if (requester.privileged || requester.identity.key === this.#rootDn?.key) return this.#rootView;
    if (this.#requestRules.length > 0) return this.#findView(requester);
    const { peer, identity, authenticated } = requester;
    const { tlsSsf, transportSsf, domain } = peer;
    const last = this.#lastViews.get(peer);
    const sameClient = last?.identity === identity && last.authenticated === authenticated && last.domain === domain;
    if (sameClient && last.tlsSsf === tlsSsf && last.transportSsf === transportSsf) return last.view;
    const view = this.#findView(requester);
    if (this.#tests.length > 0)
      this.#lastViews.set(peer, { view, identity, authenticated, tlsSsf, transportSsf, domain });
    return view;
  }

  #findView(requester: Requester): View {
    let signature = '';
    for (const tests of this.#tests) signature += tests.every((test) => test(requester)) ? 'y' : 'n';
    for (const rule of this.#requestRules) signature += isAbout(rule, requester) ? 'y' : 'n';
    return this.#views.get(signature) ?? this.#addView(signature, requester);
  }

  rightsOn(requester: Requester, dn: Dn, entry: Entry): EntryRights | Promise<EntryRights> {
    const view = this.viewFor(requester);
    if (view === this.#rootView) return ALL_RIGHTS;
    return preparedRights(view, new Subject(requester, dn, entry), this.schema);
  }

  ask<T>(
    requester: Requester,
    dn: Dn,
    entry: Entry,
    question: (rights: EntryRights) => T,
    waiter?: Waiter,
  ): T | Promise<T> {
    const view = this.viewFor(requester);
    if (view === this.#rootView) return question(ALL_RIGHTS);
    return askLazily(view, new Subject(requester, dn, entry, waiter?.lookups), question, waiter);
  }

  readsEverything(requester: Requester): boolean {
    const view = this.viewFor(requester);
    return view.readsEverything && (view.searchesEverything || this.judge === 'target');
  }

  #addView(signature: string, requester: Requester): View {
    const rules = this.rules
      .filter((rule) => isAbout(rule, requester))
      .map((rule) => ({
        ...rule,
        clauses: rule.clauses.filter((clause) => clause.ofRequester.every((test) => test(requester))),
      }));
    return this.#views.remember(signature, new View(rules, this.schema));
  }
}

function rulesOf(section: Section, owner: string): Rule[] {
  return section.map(accessRules, (rule, position) => ({ ...rule, source: `${owner} rule {${position}}` }));
}

function compileRules(database: Section | undefined, frontend: Section, closed: boolean): Rule[] {
  const { schema } = frontend;
  const own = database ? rulesOf(database, 'database') : [];
  if (own.length === 0 && closed) {
    return [everybody('none', 'the default for cn=config', schema)];
  }
  const rules = [...own, ...rulesOf(frontend, 'frontend')];
  return rules.length > 0 ? rules : [everybody('read', 'the default without rules', schema)];
}

/** `database` is undefined for what no database holds. */
export function compileAccess(
  database: Section | undefined,
  frontend: Section,
  rootDn: Dn | undefined,
  build: Build,
  { delegatesAccess: delegates = false, closed = false }: { delegatesAccess?: boolean; closed?: boolean } = {},
): AccessPolicy {
  const { schema } = frontend;
  const own = database ?? frontend;
  return build.part(own.entry, 'access', [frontend.entry, schema, rootDn?.key, delegates], () => {
    const strict = (own.has(strictAccess) ? own : frontend).get(strictAccess);
    return new Policy(compileRules(database, frontend, closed), rootDn, {
      schema,
      judge: delegates ? (strict ? 'guard' : 'target') : 'database',
      checksAddedContent: own.has(addContentAcl) ? own.get(addContentAcl) : closed || frontend.get(addContentAcl),
      extraAttributes: [...new Set([own, frontend].flatMap((section) => section.all(extraAttributes).flat()))],
    });
  });
}
