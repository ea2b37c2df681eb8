import type { EntryRights } from '../../access/policy/policy.ts';
import type { Operation } from '../../api/operation.ts';
import { decodeValue } from '../../ldap/control-values.ts';
import { findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { filterItems } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, type LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { ready, type SearchSink, sendReference } from '../../ldap/sink.ts';
import { selector } from '../../schema/attributes.ts';
import { Matcher } from '../../schema/matching/matcher.ts';
import { checkAssertion, entrySender } from '../../server/helpers/answers.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { Deref, dereference, type Region, Regions } from './aliases.ts';
import { managesDsaIt, nearest, noSuchObject, referral, referralUrls } from './locate.ts';
import { rebase } from './names.ts';
import { COMPUTED, type Computed, withComputed } from './operational.ts';
import { type LocalOptions, type RightsOn, searchable } from './options.ts';
import type { Query, Role, Storage, StoredEntry } from './storage.ts';

function computedFor({ attributes, filter }: SearchRequest<Dn>, { schema }: LocalOptions): readonly Computed[] {
  const selected = selector(attributes, schema);
  const tested = filterItems(filter).map(({ attribute }) => attribute && schema.attribute(attribute)?.name);
  return COMPUTED.filter((name) => selected(name) || tested.includes(name));
}

/** One search of a local database. */
export class Search {
  readonly #storage: Storage;
  readonly #options: LocalOptions;
  readonly #request: SearchRequest<Dn>;
  readonly #sink: SearchSink;
  readonly #rightsOn: RightsOn;
  readonly #operation: Operation;
  readonly #matcher: Matcher;
  readonly #send: (entry: Entry) => void;
  readonly #computed: readonly Computed[];
  readonly #managesDsaIt: boolean;
  readonly #followsAliases: boolean;
  /** What the subentries control asks for, if there is one (RFC 3672). */
  readonly #subentries: boolean | undefined;

  constructor(
    storage: Storage,
    options: LocalOptions,
    request: SearchRequest<Dn>,
    operation: Operation,
    sink: SearchSink,
    rightsOn: RightsOn,
  ) {
    this.#storage = storage;
    this.#options = options;
    this.#request = request;
    this.#sink = sink;
    this.#rightsOn = rightsOn;
    this.#operation = operation;
    this.#matcher = new Matcher(request.filter, options.schema, operation);
    this.#send = entrySender(request, options.schema, sink);
    this.#computed = computedFor(request, options);
    this.#managesDsaIt = managesDsaIt(request.controls);
    this.#followsAliases = (request.derefAliases & Deref.searching) !== 0;
    const control = findControl(request.controls, ControlOid.subentries);
    this.#subentries = control && decodeValue(control.value, 'the subentries control', (reader) => reader.boolean());
  }

  async run(): Promise<Result> {
    const { dn, scope, controls } = this.#request;
    const { schema, schemaDn } = this.#options;
    this.#storage.refresh();
    // A database whose suffix is empty has no entry of that name.
    if (dn.key === '') return this.#searchBelow(dn);
    const base = this.#storage.get(dn);
    const found = base && base.role !== 'alias' ? base : await this.#findBase();
    const pending = this.#rightsOn(found);
    const rights = pending instanceof Promise ? await pending : pending;
    if (!rights.allows('search', 'entry')) {
      return { code: rights.allows('disclose', 'entry') ? Code.insufficientAccessRights : Code.noSuchObject };
    }
    if (found.role === 'referral' && !this.#managesDsaIt) throw referral(found, found.dn, schema, scope);
    if (controls.length > 0) {
      // An assertion, or matched values, cannot pause once begun.
      while (sliceIsOver() && !this.#operation.stopped) await nextSlice(this.#operation.peer);
      if (this.#operation.stopped) return SUCCESS;
      checkAssertion(controls, withComputed(found, this.#storage, schemaDn), schema, searchable(rights));
    }
    if (scope !== 'base') return this.#searchBelow(found.dn);
    const offering = this.#isVisible(found) && this.#offer(found, rights);
    if (offering) await offering;
    return SUCCESS;
  }

  /** The base, by way of any aliases at it or above it, if the search asks for that. */
  async #findBase(): Promise<StoredEntry> {
    const { derefAliases, scope } = this.#request;
    let { dn } = this.#request;
    for (let hops = 0; ; hops++) {
      const found = nearest(this.#storage, dn);
      if (found?.role !== 'alias' || (derefAliases & Deref.finding) === 0 || hops > this.#options.maxDerefDepth) {
        if (found?.dn.key === dn.key) return found;
        const elsewhere = found?.role === 'referral' && referral(found, dn, this.#options.schema, scope);
        throw await this.#ifDisclosed(found, elsewhere || noSuchObject(found));
      }
      const { entry, fault } = dereference(this.#storage, found, this.#options);
      if (fault) throw await this.#ifDisclosed(entry, fault);
      dn = rebase(dn, found.dn, entry.dn);
    }
  }

  async #ifDisclosed(entry: StoredEntry | undefined, error: LdapError): Promise<LdapError> {
    return entry && (await this.#rightsOn(entry)).allows('disclose', 'entry') ? error : noSuchObject();
  }

  async #searchBelow(base: Dn): Promise<Result> {
    const operation = this.#operation;
    const regions = new Regions({ base, scope: this.#request.scope });
    const limit = operation.uncheckedLimit;
    if (limit !== undefined && this.#storage.exceeds(this.#query(regions.list[0]!), limit)) {
      const message = `the search would examine more than ${limit} entries; narrow it, or index its attributes`;
      return { code: Code.adminLimitExceeded, message };
    }
    for (const [position, region] of regions.list.entries()) {
      for (const entry of this.#entriesIn(region)) {
        if (entry && !regions.coveredBefore(entry.dn, position) && this.#isWanted(entry, base, regions)) {
          const rights = this.#rightsOn(entry);
          const offering = this.#offer(entry, rights instanceof Promise ? await rights : rights);
          if (offering) await offering;
        }
        if (sliceIsOver()) await nextSlice(operation.peer);
        if (this.#sink.lagging && !operation.stopped) await ready(this.#sink);
        if (operation.stopped) return SUCCESS;
      }
    }
    return SUCCESS;
  }

  #entriesIn(region: Region): Iterable<StoredEntry | undefined> {
    return region.scope === 'base' ? [this.#storage.get(region.base)] : this.#storage.scan(this.#query(region));
  }

  #query({ base, scope }: Region): Query {
    const roles: Role[] = this.#managesDsaIt ? [] : ['referral'];
    if (this.#followsAliases) roles.push('alias');
    return { base, scope, roles, filter: this.#request.filter, schema: this.#options.schema };
  }

  /** An alias below the base gives way to its target, and one that leads nowhere is passed over. */
  #isWanted(entry: StoredEntry, base: Dn, regions: Regions): boolean {
    if (entry.role !== 'alias' || !this.#followsAliases || entry.dn.key === base.key) return this.#isVisible(entry);
    const { entry: target, fault } = dereference(this.#storage, entry, this.#options);
    if (!fault) regions.addTarget(target.dn);
    return false;
  }

  #isVisible({ role }: StoredEntry): boolean {
    if (role === 'subentry') return this.#subentries ?? this.#request.scope === 'base';
    return this.#subentries !== true && (role !== 'glue' || this.#managesDsaIt);
  }

  /** A promise only if matching had to pause. */
  #offer(stored: StoredEntry, rights: EntryRights): Promise<void> | void {
    if (stored.role === 'referral' && !this.#managesDsaIt) return this.#refer(stored, rights);
    const entry = withComputed(stored, this.#storage, this.#options.schemaDn, this.#computed);
    const matches = this.#matcher.matches(entry, searchable(rights));
    if (matches === true) this.#send(entry);
    else if (matches) return this.#sendIf(matches, entry);
  }

  async #sendIf(matches: Promise<boolean>, entry: Entry): Promise<void> {
    if (await matches) this.#send(entry);
  }

  #refer(entry: StoredEntry, rights: EntryRights): void {
    const { controls, scope } = this.#request;
    if (findControl(controls, ControlOid.domainScope)) return;
    if (!rights.allows('read', 'entry') || !rights.allows('read', 'ref')) return;
    const urls = referralUrls(entry, entry.dn, this.#options.schema, scope === 'one' ? 'base' : 'sub');
    if (urls.length > 0) sendReference(this.#sink, urls);
  }
}
