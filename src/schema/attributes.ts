import type { Entry } from '../ldap/entry.ts';
import { descriptionMatcher } from './description.ts';
import type { AttributeType, ObjectClass, Schema } from './model.ts';

const MOST_REMEMBERED = 1024;

/** `@person` (RFC 4529), and slapd's older `+person` and plain `person`. */
function requestedClass(name: string, schema: Schema): ObjectClass | undefined {
  if (name[0] === '@' || name[0] === '+') return schema.objectClass(name.slice(1));
  return schema.attribute(name) ? undefined : schema.objectClass(name);
}

/** Tells which attributes a search asked for. A type that the schema lacks counts as a user attribute. */
export function selector(requested: readonly string[], schema: Schema): (description: string) => boolean {
  let user = requested.length === 0;
  let operational = false;
  const types = new Set<AttributeType>();
  const others: ((description: string) => boolean)[] = [];
  for (const name of new Set(requested)) {
    const type = name.includes(';') ? undefined : schema.attribute(name);
    const objectClass = type ? undefined : requestedClass(name, schema);
    if (name === '*') user = true;
    else if (name === '+') operational = true;
    else if (type) types.add(type);
    else if (objectClass?.name === 'extensibleObject') user = operational = true;
    else if (objectClass) for (const member of [...objectClass.must, ...objectClass.may]) types.add(member);
    else if (name !== '1.1') others.push(descriptionMatcher(name, schema));
  }
  // The list may have thousands of names, and the entries of a search have the same few attributes.
  const answers = others.length > 0 ? new Map<string, boolean>() : undefined;
  return (description) => {
    const type = schema.attribute(description);
    if (type?.operational ? operational : user) return true;
    for (let step = type; step; step = step.superior) if (types.has(step)) return true;
    if (!answers) return false;
    const answer = answers.get(description) ?? others.some((matches) => matches(description));
    if (answers.size < MOST_REMEMBERED) answers.set(description, answer);
    return answer;
  };
}

export function selectAttributes(entry: Entry, requested: readonly string[], schema: Schema, typesOnly = false): Entry {
  const wanted = selector(requested, schema);
  const attributes = entry.attributes.filter(({ name }) => wanted(name));
  return { dn: entry.dn, attributes: typesOnly ? attributes.map(({ name }) => ({ name, values: [] })) : attributes };
}

/** The values under a description, those of its subtypes included. */
export function valuesOf(entry: Entry, description: string, schema: Schema): Buffer[] {
  const matches = descriptionMatcher(description, schema);
  return entry.attributes.filter(({ name }) => matches(name)).flatMap(({ values }) => values);
}

/** A key that equal values share: the bytes, where no rule can judge them. */
export function valueKey(type: AttributeType | undefined, value: Buffer, schema: Schema): string {
  return type?.equality?.normalize(value, schema) ?? value.toString('latin1');
}

interface Widened {
  readonly attributes: readonly string[];
  readonly unwanted?: (description: string) => boolean;
}

/** Adds to a list of requested attributes those that the server needs. `unwanted` tells the ones to take out again. */
export function widen(requested: readonly string[], needs: readonly string[], schema: Schema): Widened {
  if (needs.length === 0) return { attributes: requested };
  const asked = selector(requested, schema);
  const added = needs.filter((name) => !asked(name));
  if (added.length === 0) return { attributes: requested };
  const kept = requested.length === 0 ? ['*'] : requested.filter((name) => name !== '1.1');
  const isAdded = selector(added, schema);
  return { attributes: [...new Set([...kept, ...added])], unwanted: (name) => isAdded(name) && !asked(name) };
}
