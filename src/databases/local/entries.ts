// Makes the entries that writes store.
import type { Dn } from '../../ldap/dn.ts';
import { type Attribute, textAttribute } from '../../ldap/entry.ts';
import type { Modification } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { valueKey } from '../../schema/attributes.ts';
import { checkEntry } from '../../schema/check-entry.ts';
import type { ObjectClass, Schema } from '../../schema/model.ts';
import { applyModifications } from './modifications.ts';
import type { LocalOptions } from './options.ts';
import { namingValues } from './request-checks.ts';
import { type StoredEntry, storedEntry } from './storage.ts';

const STRUCTURAL = 'structuralObjectClass';

function find(attributes: readonly Attribute[], name: string): Attribute | undefined {
  return attributes.find((attribute) => attribute.name === name);
}

function holds(attributes: readonly Attribute[], { name, values: [value] }: Attribute, schema: Schema): boolean {
  const type = schema.attribute(name);
  const key = valueKey(type, value!, schema);
  return find(attributes, name)?.values.some((held) => valueKey(type, held, schema) === key) ?? false;
}

/** The attributes with the values of the RDN, which a client may leave out. */
export function withNaming(dn: Dn, attributes: readonly Attribute[], schema: Schema): readonly Attribute[] {
  const missing = namingValues(dn, schema).filter((naming) => !holds(attributes, naming, schema));
  const changes = missing.map((naming): Modification => ({ operation: 'add', ...naming }));
  return changes.length === 0 ? attributes : applyModifications(attributes, changes, schema);
}

export function withoutNaming(dn: Dn, attributes: readonly Attribute[], schema: Schema): readonly Attribute[] {
  const held = namingValues(dn, schema).filter((naming) => holds(attributes, naming, schema));
  return applyModifications(
    attributes,
    held.map((naming) => ({ operation: 'delete', ...naming })),
    schema,
  );
}

/** These mean something only on their own class, so not even extensibleObject admits them. */
const CLASS_BOUND = { ref: 'referral', aliasedObjectName: 'alias' } as const;

function checkClassBound(attributes: readonly Attribute[], structural: ObjectClass, schema: Schema): void {
  for (const [name, owner] of Object.entries(CLASS_BOUND)) {
    if (!find(attributes, name) || structural.lineage.has(schema.objectClass(owner)!)) continue;
    throw new LdapError(Code.objectClassViolation, `attribute '${name}' is only allowed in the ${owner} class`);
  }
}

/** Checks an entry against the schema and records its structural class, which may change only if the rules are relaxed. */
export function conform(
  dn: Dn,
  attributes: readonly Attribute[],
  relax: boolean,
  schema: Schema,
): readonly Attribute[] {
  const recorded = find(attributes, STRUCTURAL)?.values[0]?.toString();
  const { name } = checkEntry({ dn: dn.text, attributes }, schema, relax, (structural) => {
    checkClassBound(attributes, structural, schema);
    if (recorded === undefined || relax || recorded === 'glue' || schema.objectClass(recorded) === structural) return;
    const message = `structural object class modification from '${recorded}' to '${structural.name}' not allowed`;
    throw new LdapError(Code.objectClassModsProhibited, message);
  });
  if (name === recorded) return attributes;
  return [...attributes.filter((attribute) => attribute.name !== STRUCTURAL), textAttribute(STRUCTURAL, name)];
}

export function isRetyped(old: StoredEntry, now: StoredEntry): boolean {
  const [before, after] = [old, now].map(({ attributes }) => find(attributes, STRUCTURAL)?.values[0]?.toString());
  return before !== undefined && before !== after;
}

/** Those of the stamps that the request does not give itself. */
export function unlessGiven(stamps: readonly Attribute[], given: readonly Attribute[]): Attribute[] {
  return stamps.filter(({ name }) => !find(given, name));
}

export function withStamps(attributes: readonly Attribute[], stamps: readonly Attribute[]): readonly Attribute[] {
  return [...attributes.filter(({ name }) => !find(stamps, name)), ...stamps];
}

export function finishEntry(
  dn: Dn,
  attributes: readonly Attribute[],
  { schema, maxEntrySize }: LocalOptions,
): StoredEntry {
  if (maxEntrySize > 0) {
    const size = attributes.flatMap(({ values }) => values).reduce((sum, value) => sum + value.length, dn.text.length);
    if (size > maxEntrySize) {
      throw new LdapError(Code.adminLimitExceeded, `the entry has ${size} bytes, and maxentrysize is ${maxEntrySize}`);
    }
  }
  return storedEntry(dn, attributes, schema);
}
