import { typeOf } from '../ldap/entry.ts';
import { optionsOf } from '../schema/description.ts';
import type { AttributeType, Schema } from '../schema/model.ts';
import { BoundedMap } from '../util/bounded-map.ts';
import { type Format, type FormatName, FORMATS } from './formats.ts';
import type { NameMaps } from './name-maps.ts';

/** An attribute that only the target's schema knows. `holds` is also `dn` for Active Directory's DN-Binary. */
export type Learned = (name: string) => Pick<AttributeType, 'name' | 'holds'> | undefined;

export interface VocabularyOptions {
  readonly maps: NameMaps;
  readonly schema: Schema;
  readonly learned?: Learned | undefined;
  /** Attributes, by their name on either side, that clients see as text. */
  readonly formats?: Iterable<readonly [string, FormatName]> | undefined;
  /** Leaves attributes and classes that the schema lacks out of results. */
  readonly dropUnknown?: boolean | undefined;
}

/** An attribute description on the other side, and what its values need. */
export interface Term {
  readonly name: string;
  /** Whether it is another attribute there, not just another spelling. */
  readonly renamed: boolean;
  readonly holds: 'dn' | 'nameAndUid' | 'class' | 'url' | undefined;
  readonly format: Format | undefined;
  /** Set for the attributes whose values the server gives itself. */
  readonly own: 'entryDN' | 'subschemaSubentry' | undefined;
}

const HOLDS = new Map<string | undefined, Term['holds']>([
  ['objectClass', 'class'],
  ['structuralObjectClass', 'class'],
  ['ref', 'url'],
]);
const MAX_TERMS = 1024;
const MAX_TERM_LENGTH = 128;

/** Says what each attribute and class is called on the other side. Undefined means that it does not get there. */
export class Vocabulary {
  readonly schema: Schema;
  readonly maps: NameMaps;
  /** Whether the values of objectClass need looking at. */
  readonly mapsClasses: boolean;
  readonly #learned: Learned | undefined;
  readonly #dropUnknown: boolean;
  readonly #formats = new Map<string, Format>();
  readonly #outgoing = new BoundedMap<string, Term | null>(MAX_TERMS);

  constructor({ maps, schema, learned, formats = [], dropUnknown = false }: VocabularyOptions) {
    this.schema = schema;
    this.maps = maps;
    this.mapsClasses = dropUnknown || !maps.objectclass.isEmpty;
    this.#learned = learned;
    this.#dropUnknown = dropUnknown;
    for (const [name, format] of formats) this.#formats.set(maps.attribute.key(name), FORMATS[format]);
  }

  toTarget(description: string): Term | undefined {
    let term = this.#outgoing.get(description);
    if (term === undefined) {
      const foreign = this.#objectClass(description) ?? this.maps.attribute.toForeign(description);
      term = foreign === undefined ? null : this.#term(description, foreign, foreign);
      if (description.length <= MAX_TERM_LENGTH) this.#outgoing.set(description, term);
    }
    return term ?? undefined;
  }

  toClient(description: string): Term | undefined {
    const local = this.#objectClass(description) ?? this.maps.attribute.toLocal(description);
    if (local === undefined || (this.#dropUnknown && !this.schema.attribute(local))) return undefined;
    return this.#term(local, description, local);
  }

  classToClient(foreign: string): string | undefined {
    const local = this.maps.objectclass.toLocal(foreign);
    return this.#dropUnknown && local !== undefined && !this.schema.objectClass(local) ? undefined : local;
  }

  /** Whether the maps let clients see an attribute that the server gives itself. */
  shows(own: NonNullable<Term['own']>): boolean {
    return this.toTarget(own)?.renamed || this.maps.attribute.toLocal(own) !== undefined;
  }

  #own(description: string): Term['own'] {
    const name = this.schema.attribute(description)?.name;
    return name === 'entryDN' || name === 'subschemaSubentry' ? name : undefined;
  }

  /** No map touches objectClass. */
  #objectClass(description: string): string | undefined {
    const { name } = this.schema.attribute(description) ?? {};
    return name === 'objectClass' ? name + description.slice(typeOf(description).length) : undefined;
  }

  #term(local: string, foreign: string, name: string): Term {
    const map = this.maps.attribute;
    const [localKey, foreignKey] = [map.key(local), map.key(foreign)];
    // Values are names if they are so on either side, whatever the other side calls them.
    const types = [this.schema.attribute(local), this.schema.attribute(foreign) ?? this.#learned?.(typeOf(foreign))];
    const type = types.find((each) => each?.holds) ?? types[0] ?? types[1];
    return {
      name,
      renamed: localKey !== foreignKey || optionsOf(local).sort().join() !== optionsOf(foreign).sort().join(),
      holds: type?.holds ?? HOLDS.get(type?.name),
      format: this.#formats.get(foreignKey) ?? this.#formats.get(localKey),
      own: this.#own(local),
    };
  }
}
