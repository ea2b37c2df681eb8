import type { AppliedWrite, Entries, EntryDraft, WriteHook } from '../../api/write-hook.ts';
import type { Section } from '../../config/settings/section.ts';
import { findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Attribute, type NamedEntry, textAttribute } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { Modification, WriteRequest } from '../../ldap/request.ts';
import { LdapError } from '../../ldap/result.ts';
import type { AttributeType, ObjectClass, Schema } from '../../schema/model.ts';
import { splitUid } from '../../schema/syntaxes.ts';
import * as settings from './settings.ts';

function valuesIn(attributes: readonly Attribute[] | undefined, name: string): readonly Buffer[] {
  return attributes?.find((attribute) => attribute.name === name)?.values ?? [];
}

function change(operation: Modification['operation'], name: string, dn: Dn): Modification {
  return { operation, ...textAttribute(name, dn.text) };
}

/** Keeps each member's list of groups in step with the groups, as slapo-memberof(5) does. */
export class MemberOf implements WriteHook {
  /** Only where it is needed, since each write is then rehearsed. */
  readonly check?: NonNullable<WriteHook['check']>;
  readonly #schema: Schema;
  readonly #groupClass: ObjectClass;
  readonly #member: AttributeType;
  readonly #memberOf: AttributeType;
  readonly #dangling: 'ignore' | 'drop' | 'error';
  readonly #danglingCode: number;
  readonly #referentialIntegrity: boolean;
  readonly #addCheck: boolean;
  readonly #signature: readonly Modification[];

  constructor(section: Section, rootDn: Dn | undefined) {
    this.#schema = section.schema;
    this.#groupClass = section.get(settings.groupClass);
    this.#member = section.get(settings.memberAttribute);
    this.#memberOf = section.get(settings.memberOfAttribute);
    this.#dangling = section.get(settings.dangling);
    this.#danglingCode = section.get(settings.danglingError);
    this.#referentialIntegrity = section.get(settings.referentialIntegrity);
    this.#addCheck = section.get(settings.addCheck);
    const modifier = section.get(settings.modifier) ?? rootDn;
    this.#signature = modifier ? [change('replace', 'modifiersName', modifier)] : [];
    if (this.#dangling !== 'ignore')
      this.check = async ({ request }, _, entries) => this.#withoutDangling(request, entries);
  }

  #withoutDangling(request: WriteRequest<Dn>, entries: Entries): WriteRequest<Dn> {
    if (findControl(request.controls, ControlOid.relax)) return request;
    if (request.kind === 'add' && this.#isGroup(request)) {
      const attributes = request.attributes.map((attribute) => this.#screen(attribute, request.dn, entries));
      return { ...request, attributes: attributes.filter(({ values }) => values.length > 0) };
    }
    if (request.kind !== 'modify' || !this.#isGroup(entries.get(request.dn))) return request;
    const changes = request.changes.map((each) =>
      each.operation === 'delete' ? each : this.#screen(each, request.dn, entries),
    );
    return { ...request, changes: changes.filter(({ operation, values }) => operation !== 'add' || values.length > 0) };
  }

  async apply({ request, before: old, after: now }: AppliedWrite, entries: EntryDraft): Promise<void> {
    if (this.#addCheck && request.kind === 'add') await this.#joinGroups(now!.dn, entries);
    const [left, joined] = this.#difference(request, old, now);
    if (this.check && request.kind !== 'rename' && now) this.#screenAgain(request, now.dn, joined, entries);
    for (const member of left) this.#amend(entries, member, old!.dn, [change('delete', this.#memberOf.name, old!.dn)]);
    for (const member of joined) this.#amend(entries, member, now!.dn, [change('add', this.#memberOf.name, now!.dn)]);
    if (!this.#referentialIntegrity || !old || request.kind === 'modify') return;
    const changes = [change('delete', this.#member.name, old.dn)];
    if (now) changes.push(change('add', this.#member.name, now.dn));
    for (const group of valuesIn(old.attributes, this.#memberOf.name)) {
      if (this.#lists(entries, group, old.dn)) this.#amend(entries, group, old.dn, changes);
    }
  }

  /** A member may have been deleted since the check. */
  #screenAgain({ controls }: WriteRequest<Dn>, group: Dn, joined: readonly Buffer[], entries: EntryDraft): void {
    if (findControl(controls, ControlOid.relax)) return;
    const { name } = this.#member;
    const kept = new Set(this.#screen({ name, values: joined }, group, entries).values);
    const values = joined.filter((value) => !kept.has(value));
    if (values.length > 0) entries.amend(group, [{ operation: 'delete', name, values }]);
  }

  /** Gives a new entry the groups that named it before it was there. */
  async #joinGroups(member: Dn, entries: EntryDraft): Promise<void> {
    const filters = [
      { kind: 'equal', attribute: 'objectClass', value: Buffer.from(this.#groupClass.name) },
      { kind: 'equal', attribute: this.#member.name, value: Buffer.from(member.text) },
    ] as const;
    const groups = (await entries.find(this.#member.name, { kind: 'and', filters })).filter(
      ({ key }) => key !== member.key,
    );
    if (groups.length > 0)
      entries.amend(
        member,
        groups.map((group) => change('add', this.#memberOf.name, group)),
      );
  }

  /**
   * The members that lose the group and those that gain it. Every member that a modify names gains it again, so
   * writing a group's members anew repairs their entries.
   */
  #difference(
    request: WriteRequest<Dn>,
    old: NamedEntry | undefined,
    now: NamedEntry | undefined,
  ): [left: readonly Buffer[], joined: readonly Buffer[]] {
    const [before, after] = [this.#membersOf(old), this.#membersOf(now)];
    if (request.kind !== 'modify' || before.length === 0) return [before, after];
    const named = request.changes.filter(({ name }) => name === this.#member.name).flatMap(({ values }) => values);
    // A value that a modify keeps or adds stays the same buffer.
    const [kept, given] = [new Set(after), new Set(named)];
    return [before.filter((value) => !kept.has(value)), after.filter((value) => given.has(value))];
  }

  #isGroup(entry: NamedEntry | undefined): boolean {
    const classes = valuesIn(entry?.attributes, 'objectClass');
    return classes.some((name) => this.#schema.objectClass(name.toString())?.lineage.has(this.#groupClass));
  }

  #membersOf(entry: NamedEntry | undefined): readonly Buffer[] {
    return this.#isGroup(entry) ? valuesIn(entry!.attributes, this.#member.name) : [];
  }

  /** Whether a group is of this overlay's kind and has the member; another instance may have written its name. */
  #lists(entries: Entries, group: Buffer, member: Dn): boolean {
    const dn = this.#nameIn(group);
    return this.#membersOf(dn && entries.get(dn)).some((value) => this.#nameIn(value)?.key === member.key);
  }

  #nameIn(value: Buffer): Dn | undefined {
    return this.#schema.tryDn(splitUid(value.toString())[0]);
  }

  /** An entry that names itself is left as it is. */
  #amend(entries: EntryDraft, name: Buffer, self: Dn, changes: readonly Modification[]): void {
    const dn = this.#nameIn(name);
    if (dn && dn.key !== self.key) entries.amend(dn, [...changes, ...this.#signature]);
  }

  /** Leaves out or refuses the members that do not exist. */
  #screen<T extends Attribute>(attribute: T, group: Dn, entries: Entries): T {
    if (attribute.name !== this.#member.name) return attribute;
    const values = attribute.values.filter((value) => {
      const dn = this.#nameIn(value);
      if (dn && (dn.key === group.key || entries.get(dn))) return true;
      if (this.#dangling === 'drop') return false;
      throw new LdapError(this.#danglingCode, `${attribute.name}: "${value.toString()}" does not exist; add it first`);
    });
    return { ...attribute, values };
  }
}
