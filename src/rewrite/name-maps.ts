import { ConfigError } from '../config/error.ts';
import { parseKeyword } from '../config/syntaxes.ts';
import { isAttributeDescription } from '../ldap/entry.ts';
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
    if (!isAttributeDescription(name) || name.includes(';')) throw new ConfigError(`"${name}" is not a name or an OID`);
    if (of === 'attribute' && schema.attribute(name) === schema.attribute('objectClass')) {
      throw new ConfigError('the attribute objectClass cannot be mapped; map its values with "map objectclass"');
    }
  }
  const [local, foreign] = [named[0], named.at(-1)];
  if (local === undefined || foreign === undefined) return { of, kind: 'others', keep: names.length === 2 };
  if (names.length === 1) return { of, kind: 'hide', foreign };
  return { of, kind: 'pair', local, foreign };
}

/** The names of attributes, or of classes, on both sides. */
class NameMap {
  readonly #define: (name: string) => { readonly oid: string; readonly name: string } | undefined;
  readonly #foreign = new Map<string, string>();
  /** Undefined for a name that is hidden. */
  readonly #local = new Map<string, string | undefined>();
  #keepsOthers = true;

  constructor(define: (name: string) => { readonly oid: string; readonly name: string } | undefined) {
    this.#define = define;
  }

  get isEmpty(): boolean {
    return this.#keepsOthers && this.#local.size === 0;
  }

  /** Whether the target has names that clients never see. */
  get hides(): boolean {
    return !this.#keepsOthers || [...this.#local.values()].includes(undefined);
  }

  get localNames(): string[] {
    return [...this.#local.values()].filter((name) => name !== undefined);
  }

  add(mapping: Mapping): void {
    if (mapping.kind === 'others') {
      this.#keepsOthers = mapping.keep;
      return;
    }
    const local = mapping.kind === 'pair' ? mapping.local : undefined;
    const twice = local !== undefined && this.#foreign.has(this.key(local)) ? local : undefined;
    if (twice !== undefined || this.#local.has(this.key(mapping.foreign))) {
      throw new ConfigError(`${twice ?? mapping.foreign} is mapped twice; remove one of the two`);
    }
    this.#local.set(this.key(mapping.foreign), local && this.#spell(local));
    if (local !== undefined) this.#foreign.set(this.key(local), this.#spell(mapping.foreign));
  }

  /** What all spellings of a name share. */
  key(name: string): string {
    return this.#define(name)?.oid ?? name.toLowerCase();
  }

  /** The foreign name that a directive gives this local one. */
  listed(local: string): string | undefined {
    return this.#foreign.get(this.key(local));
  }

  toForeign(local: string): string | undefined {
    return this.listed(local) ?? this.#unlisted(local);
  }

  toLocal(foreign: string): string | undefined {
    return this.#local.has(this.key(foreign)) ? this.#local.get(this.key(foreign)) : this.#unlisted(foreign);
  }

  #unlisted(name: string): string | undefined {
    return this.#keepsOthers ? this.#spell(name) : undefined;
  }

  #spell(name: string): string {
    return this.#define(name)?.name ?? name;
  }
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
