import type { Schema } from '../../schema/model.ts';
import { ConfigError, locate, type Place } from '../error.ts';
import { type ConfigEntry, type ConfigValue, placeChildren, type PlacedNode } from '../model/tree.ts';
import type { Setting, SettingWithDefault } from './setting.ts';

/** An entry of cn=config as a compiler reads it: typed values, and errors that say where they belong. */
export class Section {
  readonly placed: PlacedNode;
  readonly entry: ConfigEntry;
  readonly schema: Schema;

  constructor(placed: PlacedNode, schema: Schema) {
    this.placed = placed;
    this.entry = placed.entry;
    this.schema = schema;
  }

  /** The children whose RDN has this attribute, in order. */
  children(naming: string): Section[] {
    return placeChildren(this.placed)
      .filter((child) => child.entry.naming === naming)
      .map((child) => new Section(child, this.schema));
  }

  has(setting: Setting): boolean {
    return this.#values(setting).length > 0;
  }

  /** The value of a single-valued setting, or its default. */
  get<T>(setting: SettingWithDefault<T>): T;
  get<T>(setting: Setting<T>): T | undefined;
  get<T>(setting: Setting<T>): T | undefined {
    if (this.has(setting)) return this.all(setting)[0];
    return setting.default === undefined ? undefined : setting.syntax.parse(setting.default, this.schema);
  }

  all<T>(setting: Setting<T>): T[] {
    return this.map(setting, (value) => value);
  }

  /** Compiles each value. An LdapError that `use` throws is blamed on that value. */
  map<T, U>(setting: Setting<T>, use: (value: T, position: number) => U): U[] {
    return this.#values(setting).map(({ text }, position) => {
      try {
        return use(setting.syntax.parse(text, this.schema), position);
      } catch (error) {
        throw locate(error, this.place(setting, position));
      }
    });
  }

  /** Where the entry, or one value of a setting, was written. */
  place(setting?: Setting, position = 0): Place {
    const origin = (setting && this.#values(setting)[position]?.origin) ?? this.entry.origin;
    return { origin, dn: this.placed.dn, attribute: setting?.attribute };
  }

  error(reason: string, setting?: Setting, code?: number): ConfigError {
    return new ConfigError(reason, this.place(setting), code);
  }

  #values(setting: Setting): readonly ConfigValue[] {
    return this.entry.attributes.get(setting.attribute) ?? [];
  }
}
