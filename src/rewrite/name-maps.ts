import { ConfigError } from '../config/error.ts';
import { parseKeyword } from '../config/settings/syntaxes.ts';
import { isAttributeDescription, typeOf } from '../ldap/entry.ts';
import { optionsOf } from '../schema/description.ts';
import type { Schema } from '../schema/model.ts';

/** One `map` directive. */
export type Mapping = { readonly of: 'attribute' | 'objectclass' } & (
  | { readonly kind: 'pair'; readonly local: string; readonly foreign: string }
  | { readonly kind: 'hide'; readonly foreign: string }
  | { readonly kind: 'others'; readonly keep: boolean }
);

export const MAP_USAGE = 'attribute | objectclass [LOCAL | *] FOREIGN | *';

export function parseMapping([what = '', ...names]: readonly string[], schema: Schema): Mapping {
  if (names.length < 1 || names.length > 2) throw new ConfigError(`expected ${MAP_USAGE}`);
  const of = parseKeyword(what, ['attribute', 'objectclass']);
  const named = names.filter((name) => name !== '*');
  for (const name of named) {
    if (!isAttributeDescription(name) || (of === 'objectclass' && name.includes(';'))) {
      throw new ConfigError(`"${name}" is not a name or an OID`);
    }
    if (of === 'attribute' && schema.attribute(name) === schema.attribute('objectClass')) {
      throw new ConfigError('the attribute objectClass cannot be mapped; map its values with "map objectclass"');
    }
  }
  const [local, foreign] = [named[0], named.at(-1)];
  if (local === undefined || foreign === undefined) return { of, kind: 'others', keep: names.length === 2 };
  if (names.length === 1) return { of, kind: 'hide', foreign };
  return { of, kind: 'pair', local, foreign };
}

/** What a directive makes of a type that has at least these options. */
interface Row {
  readonly options: readonly string[];
  /** Undefined for a name that is hidden. */
  readonly becomes: string | undefined;
}

/** By type, the row with the most options first. */
type Rows = Map<string, Row[]>;

/** The names of attributes, with their options, or of classes, on both sides. */
class NameMap {
  readonly #define: (name: string) => { readonly oid: string; readonly name: string } | undefined;
  readonly #foreign: Rows = new Map();
  readonly #local: Rows = new Map();
  #keepsOthers = true;

  constructor(define: (name: string) => { readonly oid: string; readonly name: string } | undefined) {
    this.#define = define;
  }

  get isEmpty(): boolean {
    return this.#keepsOthers && this.#local.size === 0;
  }

  /** Whether the target has names that clients never see. */
  get hides(): boolean {
    return !this.#keepsOthers || [...this.#local.values()].flat().some(({ becomes }) => becomes === undefined);
  }

  get localNames(): string[] {
    return [...this.#local.values()].flat().flatMap(({ becomes }) => becomes ?? []);
  }

  add(mapping: Mapping): void {
    if (mapping.kind === 'others') {
      this.#keepsOthers = mapping.keep;
      return;
    }
    const local = mapping.kind === 'pair' ? mapping.local : undefined;
    if (local !== undefined) this.#insert(this.#foreign, local, mapping.foreign);
    this.#insert(this.#local, mapping.foreign, local);
  }

  /** What all spellings of a name share, whatever their options. */
  key(name: string): string {
    const type = typeOf(name);
    return this.#define(type)?.oid ?? type.toLowerCase();
  }

  /** The foreign name that a directive gives this local one. */
  listed(local: string): string | undefined {
    const row = this.#find(this.#foreign, local);
    return row && applied(row, local);
  }

  toForeign(local: string): string | undefined {
    return this.listed(local) ?? this.#unlisted(local);
  }

  toLocal(foreign: string): string | undefined {
    const row = this.#find(this.#local, foreign);
    return row ? applied(row, foreign) : this.#unlisted(foreign);
  }

  #insert(rows: Rows, name: string, becomes: string | undefined): void {
    const options = optionsOf(name);
    if (this.#find(rows, name)?.options.length === options.length) {
      throw new ConfigError(`${name} is mapped twice; remove one of the two`);
    }
    const list = [...(rows.get(this.key(name)) ?? []), { options, becomes: becomes && this.#spell(becomes) }];
    rows.set(
      this.key(name),
      list.sort((a, b) => b.options.length - a.options.length),
    );
  }

  #find(rows: Rows, name: string): Row | undefined {
    const list = rows.get(this.key(name));
    if (!list) return undefined;
    for (const row of list) if (row.options.length === 0 || hasOptions(name, row.options)) return row;
    return undefined;
  }

  #unlisted(name: string): string | undefined {
    return this.#keepsOthers ? this.#spell(name) : undefined;
  }

  #spell(name: string): string {
    const type = typeOf(name);
    return (this.#define(type)?.name ?? type) + name.slice(type.length);
  }
}

function hasOptions(description: string, options: readonly string[]): boolean {
  const held = optionsOf(description);
  return options.every((option) => held.includes(option));
}

/** The options that a directive does not name are kept. */
function applied({ options, becomes }: Row, description: string): string | undefined {
  if (becomes === undefined || !description.includes(';')) return becomes;
  const named = [...options, ...optionsOf(becomes)];
  const others = description.split(';').slice(1);
  return [becomes, ...others.filter((option) => !named.includes(option.toLowerCase()))].join(';');
}

export interface NameMaps {
  readonly attribute: NameMap;
  readonly objectclass: NameMap;
}

export function emptyMaps(schema: Schema): NameMaps {
  return {
    attribute: new NameMap((name) => schema.attribute(name)),
    objectclass: new NameMap((name) => schema.objectClass(name)),
  };
}
