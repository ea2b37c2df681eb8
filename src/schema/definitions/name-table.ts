import { schemaFault } from './reader.ts';

interface Named {
  readonly oid: string;
  readonly name: string;
  readonly names: readonly string[];
}

/** Definitions of one kind, found by OID or by any of their names in any case. */
export class NameTable<T extends Named> {
  readonly #noun: string;
  /** Holds each name as it was defined too, so that the usual look-up needs no change of case. */
  readonly #items: Map<string, T>;

  constructor(noun: string, base?: NameTable<T>) {
    this.#noun = noun;
    this.#items = new Map(base && base.#items);
  }

  find(name: string): T | undefined {
    return this.#items.get(name) ?? this.#items.get(name.toLowerCase());
  }

  require(name: string, keyword: string): T {
    const item = this.find(name);
    if (item) return item;
    throw schemaFault(`${keyword} names the unknown ${this.#noun} "${name}"; define it, or include its schema, first`);
  }

  /** What already has the OID or one of the names. */
  rivals({ oid, names }: Omit<Named, 'name'>): T[] {
    return [oid, ...names].flatMap((name) => this.find(name) ?? []);
  }

  add(item: T): void {
    for (const key of keysOf(item)) {
      const holder = this.#items.get(key);
      if (holder && holder !== item) {
        throw schemaFault(`duplicate ${this.#noun}: "${key}" already belongs to ${holder.name} (${holder.oid})`);
      }
      this.#items.set(key, item);
    }
  }

  remove(item: T): void {
    for (const key of keysOf(item)) this.#items.delete(key);
  }

  list(): T[] {
    return [...new Set(this.#items.values())];
  }
}

function keysOf({ oid, names }: Named): string[] {
  return [oid, ...names, ...names.map((name) => name.toLowerCase())];
}
