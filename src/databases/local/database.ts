import type { EntryRights } from '../../access/policy/policy.ts';
import type { BindResult, Capabilities, Database, UpdateResult } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { WriteHook } from '../../api/write-hook.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { BindRequest, CompareRequest, SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { Write } from '../../ldap/write.ts';
import { checkAttribute } from '../../schema/check-attribute.ts';
import { valueTest } from '../../schema/matching/value-tests.ts';
import { checkAssertion, compareEntry, READ_CONTROLS } from '../../server/helpers/answers.ts';
import { bindWouldFail } from '../../server/helpers/may-bind.ts';
import { inClientOrder } from '../../server/helpers/write-order.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { CommitFeed } from './commit-feed.ts';
import { nearest, noSuchObject, referIfElsewhere } from './locate.ts';
import { withComputed } from './operational.ts';
import { type RightsOn, searchable, type ServingOptions } from './options.ts';
import { matchingPassword, usablePassword } from './passwords.ts';
import { Search } from './search.ts';
import { plainEntry, type Storage, type StoredEntry } from './storage.ts';
import { Transaction } from './transaction.ts';
import { WRITE_CONTROLS } from './write-controls.ts';

const CONTROLS: ReadonlySet<string> = new Set([...READ_CONTROLS, ...WRITE_CONTROLS, ControlOid.subentries]);

/** A database that stores its own entries, in whichever storage. Each generation has its own, with its own hooks. */
export class LocalDatabase implements Database {
  readonly capabilities: Capabilities;
  readonly hooks: WriteHook[] = [];
  readonly #folder: string;
  readonly #storage: Storage;
  readonly #feed: CommitFeed;
  readonly #options: ServingOptions;

  constructor(folder: string, storage: Storage, feed: CommitFeed, options: ServingOptions) {
    this.#folder = folder;
    this.#storage = storage;
    this.#feed = feed;
    this.#options = options;
    const store = { suffixes: options.suffixes, addHook: (hook: WriteHook) => void this.hooks.push(hook) };
    this.capabilities = { controls: CONTROLS, transactions: true, stores: [store] };
  }

  async bind({ dn, credentials }: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    this.#storage.refresh();
    const entry = this.#storage.get(dn);
    const accepted = entry?.role === 'plain' && (await matchingPassword(entry, credentials, this.#options, operation));
    return accepted ? { code: Code.success, identity: entry.dn } : { code: Code.invalidCredentials };
  }

  async mayBind(dn: Dn, operation: Operation): Promise<Result> {
    this.#storage.refresh();
    const entry = this.#storage.get(dn);
    if (entry?.role !== 'plain') return bindWouldFail('there is no such entry');
    return (await usablePassword(entry, this.#options, operation, () => true))
      ? SUCCESS
      : bindWouldFail('the entry has no userPassword to which the rules give auth access');
  }

  async search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    const rightsOn: RightsOn = (entry) => this.#options.access.rightsOn(operation, entry.dn, plainEntry(entry));
    return new Search(this.#storage, this.#options, request, operation, sink, rightsOn).run();
  }

  async compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const { schema, access, attributeOptions } = this.#options;
    const { dn, attribute, value } = request;
    if (attribute.includes(';')) checkAttribute({ name: attribute, values: [] }, schema, false, attributeOptions);
    if (!schema.attribute(attribute)?.equality) return compareEntry(request, { dn: dn.text, attributes: [] }, schema);
    if (!valueTest({ kind: 'equal', attribute, value }, schema)) {
      return { code: Code.invalidAttributeSyntax, message: `${attribute}: invalid value` };
    }
    this.#storage.refresh();
    const found = nearest(this.#storage, dn);
    if (!found) throw noSuchObject();
    while (sliceIsOver() && !operation.stopped) await nextSlice(operation.peer);
    if (operation.stopped) return { code: Code.canceled };
    return access.ask(operation, found.dn, plainEntry(found), (rights) => this.#compareWith(request, found, rights));
  }

  update(writes: readonly Write[], operation: Operation): Promise<UpdateResult> {
    const destination = { storage: this.#storage, options: this.#options, hooks: this.hooks, feed: this.#feed };
    return inClientOrder(this.#folder, operation, () => new Transaction(destination, operation).run(writes));
  }

  /** `found` is the entry nearest to the request's name. */
  #compareWith(request: CompareRequest<Dn>, found: StoredEntry, rights: EntryRights): Result {
    const { schema, schemaDn } = this.#options;
    const { dn, attribute, value, controls } = request;
    try {
      referIfElsewhere(found, dn, controls, schema);
      if (found.dn.key !== dn.key) throw noSuchObject(found);
      const entry = withComputed(found, this.#storage, schemaDn);
      if (!rights.allows('compare', attribute, value)) throw new LdapError(Code.insufficientAccessRights, '');
      checkAssertion(controls, entry, schema, searchable(rights));
      // A subtype that may not be compared must not answer for its supertype.
      const attributes = entry.attributes.filter(({ name }) => rights.allows('compare', name, value));
      const result = compareEntry(request, { dn: entry.dn, attributes }, schema);
      if (result.code !== Code.noSuchAttribute) return result;
      throw new LdapError(result.code, '');
    } catch (error) {
      throw error instanceof LdapError && !rights.allows('disclose', 'entry') ? noSuchObject() : error;
    }
  }
}
