import type { Ask } from '../../access/policy/inquiry.ts';
import type { AccessPolicy, EntryRights } from '../../access/policy/policy.ts';
import type { Operation } from '../../api/operation.ts';
import type { RunningConfig } from '../../config/compile/running.ts';
import { findAttribute } from '../../config/model/layout.ts';
import { CONFIG_DN, type PlacedNode, placeRoot, textsOf, walk } from '../../config/model/tree.ts';
import { entryOf } from '../../config/store/records.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Logger } from '../../log/logger.ts';
import type { Schema } from '../../schema/model.ts';
import { CommandAttribute } from './commands.ts';

export interface ConfigDatabaseParts {
  readonly live: RunningConfig;
  readonly access: AccessPolicy;
  readonly schema: Schema;
  readonly log: Logger;
  readonly schemaDn: string;
}

export interface Seen {
  readonly entry: Entry;
  /** For filters and compares, in which `olcDatabase=meta` matches `{1}meta`. */
  readonly matchable: Entry;
  readonly rights: EntryRights;
}

/** The entries of cn=config as LDAP shows them, and one requester's rights on them. */
export class ConfigView {
  readonly parts: ConfigDatabaseParts;
  readonly requester: Operation;

  constructor(parts: ConfigDatabaseParts, requester: Operation) {
    this.parts = parts;
    this.requester = requester;
  }

  entry(placed: PlacedNode): Entry {
    const { live, schemaDn } = this.parts;
    const { dn, attributes } = entryOf(placed, live.catalog);
    const computed = [
      textAttribute('entryDN', dn),
      textAttribute('subschemaSubentry', schemaDn),
      textAttribute('hasSubordinates', placed.children.length > 0 ? 'TRUE' : 'FALSE'),
      ...(dn === CONFIG_DN ? [textAttribute(CommandAttribute.revision, String(live.revision))] : []),
    ];
    return { dn, attributes: [...attributes, ...computed] };
  }

  async see(placed: PlacedNode): Promise<Seen> {
    const { access, schema } = this.parts;
    const entry = this.entry(placed);
    return {
      entry,
      matchable: this.#withBareValues(entry, placed),
      rights: await access.rightsOn(this.requester, schema.dn(entry.dn), entry),
    };
  }

  /** As `see`, with only the look-ups that the question takes. */
  async ask<T>(placed: PlacedNode, question: (seen: Seen) => T, ask: Ask = this.#askAsClient): Promise<T> {
    const entry = this.entry(placed);
    const matchable = this.#withBareValues(entry, placed);
    return ask(this.parts.schema.dn(entry.dn), entry, (rights) => question({ entry, matchable, rights }));
  }

  /** History and whole configurations reach every entry at once, so they take the right to manage every entry. */
  async managesEverything(): Promise<boolean> {
    const manages = ({ entry, rights }: Seen): boolean =>
      ['entry', ...entry.attributes.map(({ name }) => name)].every((name) => rights.allows('manage', name));
    for (const placed of walk(placeRoot(this.parts.live.tree))) {
      if (!(await this.ask(placed, manages))) return false;
    }
    return true;
  }

  readonly #askAsClient: Ask = (dn, entry, question) => this.parts.access.ask(this.requester, dn, entry, question);

  #withBareValues({ dn, attributes }: Entry, { entry }: PlacedNode): Entry {
    const bare = (name: string): string[] => {
      if (name === entry.naming) return name === 'cn' ? [] : [entry.name];
      return findAttribute(this.parts.live.catalog, name)?.values === 'ordered' ? textsOf(entry, name) : [];
    };
    const extend = ({ name, values }: Attribute): Attribute => ({
      name,
      values: [...values, ...bare(name).map((text) => Buffer.from(text))],
    });
    return { dn, attributes: attributes.map(extend) };
  }
}

export function noAccess(reason: string): LdapError {
  return new LdapError(Code.insufficientAccessRights, reason);
}
