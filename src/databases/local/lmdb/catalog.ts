import type { AttributeType, Schema } from '../../../schema/model.ts';
import type { IndexKind, IndexSpec } from '../index-setting.ts';
import type { Tables } from './tables.ts';

/** The index of special roles, which every database has. */
export const ROLE_INDEX = 0;

export interface StoredIndex {
  /** The first part of its keys. A number is never used twice. */
  readonly number: number;
  readonly oid: string;
  readonly kind: IndexKind;
  /** While it is being built, the first id that it may still lack. Writes keep it up to date from the start. */
  resumeAt?: number | undefined;
}

/** `naming` is an attribute type used in an RDN. */
export type WordKind = 'attribute' | 'class' | 'naming';

interface Contents {
  lastNumber: number;
  indexes: StoredIndex[];
  /** Numbers whose keys are still to be removed. */
  dropped: number[];
  /** Each schema name that the data uses, with the definition under which its keys were made. */
  words: Record<WordKind, [name: string, meaning: string][]>;
}

function describeType(type: AttributeType | undefined): string {
  return type ? `${type.name} ${type.equality?.name} ${type.substrings?.name} ${describeType(type.superior)}` : '';
}

function meaningOf(kind: WordKind, name: string, schema: Schema): string {
  if (kind !== 'class') return describeType(schema.attribute(name));
  return [...(schema.objectClass(name)?.lineage ?? [])].map((objectClass) => objectClass.name).join(' ');
}

/** Which indexes the file holds, and what they assume of the schema. Changes count once they are saved. */
export class IndexCatalog {
  readonly #tables: Tables;
  readonly #contents: Contents;
  #known: Record<WordKind, Set<string>> | undefined;
  #fitting: Schema | undefined;
  #changed = false;

  constructor(tables: Tables) {
    const text = tables.documents.get('catalog');
    this.#tables = tables;
    this.#contents = text
      ? (JSON.parse(text) as Contents)
      : { lastNumber: ROLE_INDEX, indexes: [], dropped: [], words: { attribute: [], class: [], naming: [] } };
  }

  get indexes(): readonly StoredIndex[] {
    return this.#contents.indexes;
  }

  get dropped(): readonly number[] {
    return this.#contents.dropped;
  }

  /** Whether the indexes were made under the definitions of this schema. */
  fits(schema: Schema): boolean {
    if (this.#fitting === schema) return true;
    const fits = this.agrees('attribute', schema) && this.agrees('class', schema) && this.agrees('naming', schema);
    if (fits) this.#fitting = schema;
    return fits;
  }

  agrees(kind: WordKind, schema: Schema): boolean {
    return this.#contents.words[kind].every(([name, meaning]) => meaningOf(kind, name, schema) === meaning);
  }

  /** Whether any entry ever had this attribute, which the schema may no longer know. */
  holds(attribute: string): boolean {
    return this.#contents.words.attribute.some(([name]) => name.toLowerCase() === attribute.toLowerCase());
  }

  learn(kind: WordKind, name: string, schema: Schema): void {
    const { words } = this.#contents;
    const names = (of: WordKind): Set<string> => new Set(words[of].map(([known]) => known));
    this.#known ??= { attribute: names('attribute'), class: names('class'), naming: names('naming') };
    if (this.#known[kind].has(name)) return;
    this.#known[kind].add(name);
    words[kind].push([name, meaningOf(kind, name, schema)]);
    this.#changed = true;
  }

  /** Takes on the definitions of another schema, under which every index has to be built again. */
  adopt(schema: Schema): void {
    for (const kind of ['attribute', 'class', 'naming'] as const) {
      for (const word of this.#contents.words[kind]) word[1] = meaningOf(kind, word[0], schema);
    }
    this.#changed = true;
    this.restart(() => true);
  }

  /** Begins the chosen indexes afresh. */
  restart(chosen: (index: StoredIndex) => boolean): void {
    for (const index of this.indexes.filter(chosen)) {
      this.#drop(index);
      this.#begin(index.oid, index.kind);
    }
  }

  /** Drops and begins indexes until they are the wanted ones. */
  keepOnly(wanted: readonly IndexSpec[]): void {
    const isOf = (index: StoredIndex, { type, kind }: IndexSpec): boolean =>
      index.oid === type.oid && index.kind === kind;
    for (const index of this.indexes) if (!wanted.some((spec) => isOf(index, spec))) this.#drop(index);
    for (const spec of wanted)
      if (!this.indexes.some((index) => isOf(index, spec))) this.#begin(spec.type.oid, spec.kind);
  }

  /** Records how far an index is built; undefined when it is complete. */
  advance(index: StoredIndex, resumeAt: number | undefined): void {
    index.resumeAt = resumeAt;
    this.#changed = true;
  }

  forget(dropped: number): void {
    this.#contents.dropped = this.dropped.filter((number) => number !== dropped);
    this.#changed = true;
  }

  get changed(): boolean {
    return this.#changed;
  }

  save(): void {
    if (this.#changed) this.#tables.documents.putSync('catalog', JSON.stringify(this.#contents));
  }

  #begin(oid: string, kind: IndexKind): void {
    const resumeAt = this.#tables.counters.get('lastId') === undefined ? undefined : 1;
    this.#contents.indexes.push({ number: ++this.#contents.lastNumber, oid, kind, resumeAt });
    this.#changed = true;
  }

  #drop(index: StoredIndex): void {
    this.#contents.indexes = this.indexes.filter((other) => other !== index);
    this.#contents.dropped.push(index.number);
    this.#changed = true;
  }
}
