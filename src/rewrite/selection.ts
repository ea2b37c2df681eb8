import { selector } from '../schema/attributes.ts';
import type { Term, Vocabulary } from './vocabulary.ts';

const NOTHING = ['1.1'];

function requestedToTarget(vocabulary: Vocabulary, requested: string): readonly string[] {
  const { maps, schema } = vocabulary;
  if (requested === '*' || requested === '1.1') return [requested];
  if (requested === '+') {
    // What is operational here need not be there, as with entryUUID and objectGUID.
    const operational = maps.attribute.localNames.filter((name) => schema.attribute(name)?.operational);
    return [requested, ...operational.map((name) => maps.attribute.listed(name)!)];
  }
  const mapped = !maps.attribute.isEmpty || !maps.objectclass.isEmpty;
  const objectClass = mapped && requested.startsWith('@') ? schema.objectClass(requested.slice(1)) : undefined;
  const names = objectClass ? [...objectClass.must, ...objectClass.may].map(({ name }) => name) : [requested];
  return names.flatMap((name) => vocabulary.toTarget(name)?.name ?? []);
}

/** The attribute list of a search or a read control. One that loses all its names must not come to mean "all". */
export function selectionToTarget(vocabulary: Vocabulary, requested: readonly string[]): readonly string[] {
  const { maps } = vocabulary;
  const plain = maps.attribute.isEmpty && maps.objectclass.isEmpty;
  if (requested.every((name) => (plain || /^[^+@]/.test(name)) && vocabulary.toTarget(name)?.name === name))
    return requested;
  const names = requested.flatMap((name) => requestedToTarget(vocabulary, name));
  return names.length > 0 ? names : NOTHING;
}

/** What a client asked for, as far as the target cannot be left to judge it. */
export class Selection {
  readonly typesOnly: boolean;
  readonly entryDn: boolean = false;
  readonly subschema: boolean = false;
  readonly #vocabulary: Vocabulary;
  readonly #requested: readonly string[];
  #selects: ((description: string) => boolean) | undefined;

  constructor(vocabulary: Vocabulary, requested: readonly string[], typesOnly: boolean) {
    this.typesOnly = typesOnly;
    this.#vocabulary = vocabulary;
    this.#requested = requested;
    for (const name of requested) {
      const own = vocabulary.toTarget(name)?.own;
      this.entryDn ||= (name === '+' || own === 'entryDN') && vocabulary.shows('entryDN');
      this.subschema ||= (name === '+' || own === 'subschemaSubentry') && vocabulary.shows('subschemaSubentry');
    }
  }

  /** Whether an attribute that a map renamed is wanted under its new name. */
  includes({ name }: Term): boolean {
    if (this.#requested.includes(name)) return true;
    return (this.#selects ??= selector(this.#requested, this.#vocabulary.schema))(name);
  }
}
