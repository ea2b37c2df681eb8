import type { EntryRights, Privilege } from '../../access/policy/policy.ts';
import type { AppliedWrite } from '../../api/write-hook.ts';
import { childDn, type Dn, isWithin, parentDn } from '../../ldap/dn.ts';
import type { Attribute, Entry } from '../../ldap/entry.ts';
import type { AddRequest, Modification, ModifyRequest, RenameRequest, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { Stamp } from './csn.ts';
import type { Draft } from './draft.ts';
import { conform, finishEntry, isRetyped, unlessGiven, withNaming, withoutNaming, withStamps } from './entries.ts';
import { nearest, noSuchObject, referIfElsewhere } from './locate.ts';
import { applyModifications } from './modifications.ts';
import { rdnOf } from './names.ts';
import { creationStamps, modificationStamps, withComputed } from './operational.ts';
import type { LocalOptions } from './options.ts';
import { checkDistinct, checkRequest, checkReserved, type Strictness } from './request-checks.ts';
import { type StoredEntry, storedEntry } from './storage.ts';
import { WriteControls } from './write-controls.ts';

/** Who writes: a client, or an offline tool. */
export interface Updater {
  readonly identity: Dn;
  readonly strictness: Strictness;
  /** A tool writes operational attributes and referral entries as it is told, and may add a child before its parent. */
  readonly isTool: boolean;
  /** As `AccessPolicy.ask`. */
  ask<T>(entry: StoredEntry, question: (rights: EntryRights) => T): T | Promise<T>;
  /** Throws unless the access rules allow the request. */
  authorize?(request: WriteRequest<Dn>): Promise<void>;
  /** The request as the `check` hooks leave it, where there are any. */
  readonly check?: ((request: WriteRequest<Dn>, old: StoredEntry | undefined) => Promise<WriteRequest<Dn>>) | undefined;
}

/** One add, modify, delete or rename. It makes its checks in slapd's order, and touches the draft only after them all. */
export class Update {
  readonly #draft: Draft;
  readonly #options: LocalOptions;
  readonly #updater: Updater;
  readonly #controls: WriteControls;
  /** An add or a modify is replaced by what was applied, once that is known. */
  #request: WriteRequest<Dn>;
  #stamp!: Stamp;

  constructor(draft: Draft, options: LocalOptions, updater: Updater, request: WriteRequest<Dn>) {
    this.#draft = draft;
    this.#options = options;
    this.#updater = updater;
    this.#controls = new WriteControls(request.controls, options.schema);
    this.#request = checkRequest(request, options, updater.strictness);
    if (!updater.isTool) checkReserved(this.#request, this.#controls.relax, options.schema);
    if (this.#request.kind === 'add') checkDistinct(this.#request.attributes);
  }

  /** Under the No-Op control nothing is applied. */
  async run(): Promise<{ result: Result; applied?: AppliedWrite }> {
    const request = this.#request;
    const old = request.kind === 'add' ? undefined : await this.#target(request);
    // The entry may have been stored by one who keeps no count.
    if (old) this.#draft.csns.see(old);
    this.#stamp = this.#draft.csns.next(this.#options.serverId);
    const now = await this.#outcome(request, old!);
    if (old && now && isRetyped(old, now)) await this.#checkRetyping(old);
    if (old) await this.#read('pre', old, old);
    if (now) await this.#read('post', now, old);
    const result = this.#controls.result();
    if (this.#controls.noOp) return { result };
    this.#stage(old, now);
    return { result, applied: { request: this.#request, before: old, after: now, csn: this.#stamp.csn } };
  }

  /** The entry as the request leaves it. */
  #outcome(request: WriteRequest<Dn>, old: StoredEntry): Promise<StoredEntry | undefined> {
    switch (request.kind) {
      case 'add':
        return this.#add(request);
      case 'modify':
        return this.#modify(request, old);
      case 'rename':
        return this.#rename(request, old);
      case 'delete':
        return this.#delete(request, old);
    }
  }

  #stage(old: StoredEntry | undefined, now: StoredEntry | undefined): void {
    if (!now) this.#draft.remove(old!.dn);
    else if (!old) this.#draft.add(now);
    else if (old.dn.key === now.dn.key) this.#draft.replace(now);
    else this.#draft.rename(old.dn, now);
  }

  /** A tool reports no matched DN, and need not look for one. */
  #nearest(dn: Dn): StoredEntry | undefined {
    return this.#updater.isTool ? this.#draft.get(dn) : nearest(this.#draft, dn);
  }

  #refer(found: StoredEntry | undefined, { dn, controls }: WriteRequest<Dn>): void {
    if (!this.#updater.isTool) referIfElsewhere(found, dn, controls, this.#options.schema);
  }

  async #target(request: WriteRequest<Dn>): Promise<StoredEntry> {
    const found = this.#nearest(request.dn);
    const exists = found?.dn.key === request.dn.key;
    if (request.kind === 'rename' || (request.kind === 'delete' && exists)) await this.#checkLeaving(request.dn);
    if (!exists || request.kind === 'modify') this.#refer(found, request);
    if (!exists) throw noSuchObject(found);
    await this.#assert(found);
    return found;
  }

  /** slapd asks this before all else, so a client without the right learns nothing of the entry. */
  async #checkLeaving(dn: Dn): Promise<void> {
    const { identity, isTool } = this.#updater;
    const { suffixes, rootDn } = this.#options;
    const parent = this.#draft.get(parentDn(dn));
    const allowed = parent
      ? await this.#may('delete', 'children', parent)
      : isTool || identity.key === rootDn?.key || !suffixes.some(({ key }) => key === dn.key);
    if (!allowed) throw new LdapError(Code.insufficientAccessRights, 'no write access to parent');
  }

  async #add(request: AddRequest<Dn>): Promise<StoredEntry> {
    const found = this.#nearest(request.dn);
    const parent = found?.dn.key === parentDn(request.dn).key ? found : undefined;
    const dn = parent ? childDn(rdnOf(request.dn), parent.dn) : request.dn;
    const { schema } = this.#options;
    const { check } = this.#updater;
    const attributes = withNaming(dn, request.attributes, schema);
    // A hook may yet supply what the schema requires.
    let entry = check ? storedEntry(dn, attributes, schema) : this.#create(dn, attributes);
    await this.#assert(entry);
    if (found?.dn.key === dn.key) throw new LdapError(Code.entryAlreadyExists, '');
    if (dn.key === '') throw new LdapError(Code.entryAlreadyExists, 'the root DSE already exists');
    this.#refer(found, request);
    if (!parent && !isTop(dn, this.#options) && !this.#updater.isTool) throw noSuchObject(found);
    await this.#updater.authorize?.({ ...request, attributes });
    if (parent) checkParent(parent);
    if (check) entry = this.#create(dn, withNaming(dn, (await this.#checked(request, undefined)).attributes, schema));
    this.#request = { ...request, attributes: entry.attributes };
    return entry;
  }

  #create(dn: Dn, given: readonly Attribute[]): StoredEntry {
    const stamps = this.#stamps(creationStamps, given);
    return finishEntry(dn, [...this.#conform(dn, given), ...stamps], this.#options);
  }

  async #modify(request: ModifyRequest<Dn>, old: StoredEntry): Promise<StoredEntry> {
    await this.#updater.authorize?.(request);
    const { changes } = await this.#checked(request, old);
    const changed = applyModifications(old.attributes, changes, this.#options.schema, this.#controls.permissive);
    const stamps = this.#stamps(modificationStamps, changes);
    const stamping = stamps.map((stamp): Modification => ({ operation: 'replace', ...stamp }));
    this.#request = { ...request, changes: [...changes, ...stamping] };
    return finishEntry(old.dn, withStamps(this.#conform(old.dn, changed), stamps), this.#options);
  }

  async #delete(request: WriteRequest<Dn>, old: StoredEntry): Promise<undefined> {
    await this.#updater.authorize?.(request);
    this.#refer(old, request);
    if (this.#draft.childCount(request.dn) > 0) {
      throw new LdapError(Code.notAllowedOnNonLeaf, 'subordinate objects must be deleted first');
    }
    await this.#checked(request, old);
  }

  async #rename(request: RenameRequest<Dn>, old: StoredEntry): Promise<StoredEntry> {
    const { schema } = this.#options;
    const above = request.newSuperior ?? parentDn(old.dn);
    const parent = this.#draft.get(above);
    const dn = childDn(request.newRdn, parent?.dn ?? above);
    checkDestination(old.dn, dn, this.#options.suffixes);
    if (!(await this.#may('write', 'entry', old)))
      throw new LdapError(Code.insufficientAccessRights, 'no write access to entry');
    this.#refer(old, request);
    if (!parent && !isTop(dn, this.#options)) throw new LdapError(Code.noSuchObject, 'new superior not found');
    const taken = dn.key !== old.dn.key && (this.#draft.get(dn) !== undefined || this.#draft.childCount(dn) > 0);
    // slapd says that a name is taken before it asks whether the client may write the new RDN.
    if (!taken || !(await this.#may('add', 'children', parent))) await this.#updater.authorize?.(request);
    if (parent && above.key !== parentDn(old.dn).key) checkParent(parent);
    if (taken) throw new LdapError(Code.entryAlreadyExists, '');
    await this.#checked(request, old);
    const kept = request.deleteOldRdn ? withoutNaming(old.dn, old.attributes, schema) : old.attributes;
    const attributes = this.#conform(dn, withNaming(dn, kept, schema));
    return finishEntry(dn, withStamps(attributes, this.#stamps(modificationStamps, [])), this.#options);
  }

  async #checked<R extends WriteRequest<Dn>>(request: R, old: StoredEntry | undefined): Promise<R> {
    return this.#updater.check ? ((await this.#updater.check(request, old)) as R) : request;
  }

  #stamps(make: typeof creationStamps, given: readonly Attribute[]): readonly Attribute[] {
    return this.#options.lastMod ? unlessGiven(make(this.#updater.identity, this.#stamp), given) : [];
  }

  async #may(privilege: Privilege, attribute: string, entry: StoredEntry | undefined): Promise<boolean> {
    return entry !== undefined && this.#updater.ask(entry, (rights) => rights.allows(privilege, attribute));
  }

  #conform(dn: Dn, attributes: readonly Attribute[]): readonly Attribute[] {
    if (!this.#updater.strictness.schema) return attributes;
    return conform(dn, attributes, this.#controls.relax, this.#options.schema);
  }

  async #assert(entry: StoredEntry): Promise<void> {
    if (this.#request.controls.length === 0) return;
    await this.#updater.ask(entry, (rights) => this.#controls.assert(this.#shown(entry), rights));
  }

  async #checkRetyping(entry: StoredEntry): Promise<void> {
    if (await this.#may('manage', 'structuralObjectClass', entry)) return;
    throw new LdapError(Code.insufficientAccessRights, 'changing the structural object class needs manage access');
  }

  async #read(moment: 'pre' | 'post', entry: StoredEntry, old: StoredEntry | undefined): Promise<void> {
    if (!this.#controls.wantsRead(moment)) return;
    await this.#updater.ask(entry, (rights) => this.#controls.read(moment, this.#shown(entry, old?.dn), rights));
  }

  /** `draftName` is where the draft still has the entry's children. */
  #shown(entry: StoredEntry, draftName = entry.dn): Entry {
    const tree = { childCount: () => this.#draft.childCount(draftName) };
    return withComputed(entry, tree, this.#options.schemaDn);
  }
}

/** Whether an entry of this name needs no parent in its database. */
export function isTop(dn: Dn, { suffixes }: LocalOptions): boolean {
  return suffixes.some(({ key }) => key === dn.key || (key === '' && parentDn(dn).key === ''));
}

function checkParent({ role }: StoredEntry): void {
  if (role === 'alias') throw new LdapError(Code.aliasProblem, 'the parent is an alias');
  if (role === 'subentry') throw new LdapError(Code.objectClassViolation, 'the parent is a subentry');
  if (role === 'referral') throw new LdapError(Code.other, 'the new superior is a referral');
}

function checkDestination(from: Dn, to: Dn, suffixes: readonly Dn[]): void {
  if (from.key === to.key) return;
  if (isWithin(to, from)) throw new LdapError(Code.unwillingToPerform, 'cannot place an entry below itself');
  if (isWithin(from, to)) throw new LdapError(Code.unwillingToPerform, 'cannot place an entry above itself');
  if (!suffixes.some((suffix) => isWithin(to, suffix))) {
    throw new LdapError(Code.affectsMultipleDsas, 'cannot rename an entry out of its database');
  }
}
