import { checkWrite } from '../../access/guard/writes.ts';
import { Inquiry } from '../../access/policy/inquiry.ts';
import type { AccessPolicy } from '../../access/policy/policy.ts';
import type { BindResult, UpdateResult } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Passwords } from '../../api/passwords.ts';
import type { Dn } from '../../ldap/dn.ts';
import { encodeGeneratedPassword } from '../../ldap/extended-values.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { BindRequest, CompareRequest, SearchRequest, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { PasswordRequest, Write } from '../../ldap/write.ts';
import type { TakesTriggers, Trigger } from '../../overlays/trigger.ts';
import { checkAttribute } from '../../schema/check-attribute.ts';
import { valueTest } from '../../schema/matching/value-tests.ts';
import { generatePassword } from '../../server/auth/passwords.ts';
import { checkAssertion, compareEntry, READ_CONTROLS } from '../../server/helpers/answers.ts';
import { oneAtATime } from '../../server/helpers/writes.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { editStorage } from './draft.ts';
import { nearest, noSuchObject, referIfElsewhere } from './locate.ts';
import { withComputed } from './operational.ts';
import { type LocalOptions, type RightsOn, searchable } from './options.ts';
import { Search } from './search.ts';
import { plainEntry, type Storage, type StoredEntry } from './storage.ts';
import { type Author, Update } from './update.ts';

const CONTROLS: ReadonlySet<string> = new Set([
  ...READ_CONTROLS,
  ControlOid.noOp,
  ControlOid.permissiveModify,
  ControlOid.postRead,
  ControlOid.preRead,
  ControlOid.relax,
  ControlOid.subentries,
]);

export interface ServingOptions extends LocalOptions {
  readonly access: AccessPolicy;
  readonly passwords: Passwords;
  hashPassword(password: Buffer, operation: Operation): Promise<Buffer[]>;
}

function passwordsOf({ attributes }: StoredEntry): readonly Buffer[] {
  return attributes.find(({ name }) => name === 'userPassword')?.values ?? [];
}

/** A database that stores its own entries, in whichever storage. */
export class LocalDatabase implements TakesTriggers {
  readonly capabilities = { controls: CONTROLS, transactions: true };
  readonly #storage: Storage;
  readonly #options: ServingOptions;
  readonly #triggers: readonly Trigger[];

  constructor(storage: Storage, options: ServingOptions, triggers: readonly Trigger[] = []) {
    this.#storage = storage;
    this.#options = options;
    this.#triggers = triggers;
  }

  withTrigger(trigger: Trigger): LocalDatabase {
    return new LocalDatabase(this.#storage, this.#options, [...this.#triggers, trigger]);
  }

  async bind({ dn, credentials }: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    this.#storage.refresh();
    const entry = this.#storage.get(dn);
    const accepted = entry?.role === 'plain' && (await this.#passwordOf(entry, credentials, operation));
    return accepted ? { code: Code.success, identity: entry.dn } : { code: Code.invalidCredentials };
  }

  async search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    return new Search(this.#storage, this.#options, request, operation, sink, this.#rightsOf(operation)).run();
  }

  async compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const { schema, schemaDn, attributeOptions } = this.#options;
    const { dn, attribute, value, controls } = request;
    if (attribute.includes(';')) checkAttribute({ name: attribute, values: [] }, schema, false, attributeOptions);
    if (!schema.attribute(attribute)?.equality) return compareEntry(request, { dn: dn.text, attributes: [] }, schema);
    if (!valueTest({ kind: 'equal', attribute, value }, schema)) {
      return { code: Code.invalidAttributeSyntax, message: `${attribute}: invalid value` };
    }
    this.#storage.refresh();
    const found = nearest(this.#storage, dn);
    if (!found) throw noSuchObject();
    const rights = await this.#rightsOf(operation)(found);
    while (sliceIsOver() && !operation.stopped) await nextSlice(operation.peer);
    if (operation.stopped) return { code: Code.canceled };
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

  update(writes: readonly Write[], operation: Operation): Promise<UpdateResult> {
    if (writes.every((write) => write.kind !== 'password')) return this.#transact(writes, operation);
    return oneAtATime((write) => this.#changePassword(write as PasswordRequest, operation))(writes, operation);
  }

  async #transact(updates: readonly WriteRequest<Dn>[], operation: Operation): Promise<UpdateResult> {
    const author = this.#authorOf(operation);
    let position: number | undefined;
    try {
      return await editStorage(this.#storage, async (draft) => {
        const updateControls: Result['controls'][] = [];
        for (const update of updates) {
          if (sliceIsOver()) await nextSlice(operation.peer);
          position = updateControls.length;
          updateControls.push((await new Update(draft, this.#options, author, update).run(this.#triggers)).controls);
        }
        position = undefined;
        return { code: Code.success, updateControls };
      });
    } catch (error) {
      if (error instanceof LdapError) return { ...error.result, failedAt: position };
      throw error;
    }
  }

  /** RFC 3062. The old password is checked against the very entry that is then changed. */
  async #changePassword(request: PasswordRequest, operation: Operation): Promise<Result> {
    const { dn, oldPassword, newPassword, controls } = request;
    if (newPassword?.length === 0 || oldPassword?.length === 0) {
      return {
        code: Code.unwillingToPerform,
        message: `${oldPassword?.length === 0 ? 'old' : 'new'} password is empty`,
      };
    }
    const password = newPassword ?? generatePassword();
    const values = await this.#options.hashPassword(password, operation);
    // Hashing may wait for its turn, and no other write should wait with it.
    this.#storage.refresh();
    const proven = oldPassword && (await this.#passwordOf(this.#storage.get(dn), oldPassword, operation));
    const changes = [{ operation: 'replace', name: 'userPassword', values }] as const;
    const result = await editStorage(this.#storage, async (draft) => {
      const entry = nearest(draft, dn);
      referIfElsewhere(entry, dn, controls, this.#options.schema);
      if (oldPassword && !(proven && entry?.dn.key === dn.key && passwordsOf(entry).some((it) => it.equals(proven)))) {
        return { code: Code.unwillingToPerform, message: 'unwilling to verify old password' };
      }
      return new Update(draft, this.#options, this.#authorOf(operation), {
        kind: 'modify',
        dn,
        changes,
        controls,
      }).run();
    });
    return newPassword || result.code !== Code.success
      ? result
      : { ...result, value: encodeGeneratedPassword(password) };
  }

  /** The stored value that `given` matches. */
  async #passwordOf(entry: StoredEntry | undefined, given: Buffer, operation: Operation): Promise<Buffer | undefined> {
    if (!entry) return undefined;
    const rights = await this.#rightsOf(operation)(entry);
    for (const value of passwordsOf(entry)) {
      if (operation.stopped) break;
      if (sliceIsOver()) await nextSlice(operation.peer);
      if (
        rights.allows('auth', 'userPassword', value) &&
        (await this.#options.passwords.verify(value, given, operation))
      )
        return value;
    }
    return undefined;
  }

  #rightsOf(operation: Operation): RightsOn {
    const { access } = this.#options;
    return (entry) => access.rightsOn(operation, entry.dn, plainEntry(entry));
  }

  #authorOf(operation: Operation): Author {
    return {
      identity: operation.identity,
      strictness: { schema: true, values: 'yes' },
      isTool: false,
      rightsOn: this.#rightsOf(operation),
      authorize: (request, draft) =>
        checkWrite(this.#options.access, new Inquiry(this.#options.access, operation).about(request), request, (dn) => {
          const entry = draft.get(dn);
          return entry && plainEntry(entry);
        }),
    };
  }
}
