import { typeOf } from '../../../ldap/entry.ts';
import type { Learned } from '../../../rewrite/vocabulary.ts';
import { type AttributeTypeDefinition, parseAttributeType } from '../../../schema/definitions/definitions.ts';
import type { AttributeType } from '../../../schema/model.ts';

/** The syntaxes whose values name entries. The last two are Active Directory's DN-Binary and DN-String. */
const HOLDS = new Map<string | undefined, AttributeType['holds']>([
  ['1.3.6.1.4.1.1466.115.121.1.12', 'dn'],
  ['1.3.6.1.4.1.1466.115.121.1.34', 'nameAndUid'],
  ['1.2.840.113556.1.4.903', 'dn'],
  ['1.2.840.113556.1.4.904', 'dn'],
]);

/** A target's superiors may form a loop. */
const MAX_ANCESTORS = 16;

function tryParse(text: string): AttributeTypeDefinition[] {
  try {
    return [parseAttributeType(text)];
  } catch {
    // One definition that we cannot read is no reason to forget the rest.
    return [];
  }
}

/** Keeps of a target's attributeTypes what a proxy needs: how each is spelled, and whether it holds DNs. */
export function readRemoteTypes(attributeTypes: readonly string[]): Learned {
  const definitions = new Map<string, AttributeTypeDefinition>();
  for (const definition of attributeTypes.flatMap(tryParse)) {
    for (const name of [definition.oid, ...definition.names]) definitions.set(name.toLowerCase(), definition);
  }
  const syntaxOf = (definition: AttributeTypeDefinition | undefined, depth: number): string | undefined =>
    definition?.syntax ??
    (definition?.superior && depth < MAX_ANCESTORS
      ? syntaxOf(definitions.get(definition.superior.toLowerCase()), depth + 1)
      : undefined);
  const types = new Map<string, ReturnType<Learned>>();
  for (const [key, definition] of definitions) {
    types.set(key, { name: definition.names[0] ?? definition.oid, holds: HOLDS.get(syntaxOf(definition, 0)) });
  }
  return (description) => types.get(typeOf(description).toLowerCase());
}
