import type { Attribute } from '../../ldap/entry.ts';
import type { Modification } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { valueKey } from '../../schema/attributes.ts';
import { spellDescription } from '../../schema/description.ts';
import type { Schema } from '../../schema/model.ts';

const INTEGER_SYNTAX = '1.3.6.1.4.1.1466.115.121.1.27';

type Values = readonly Buffer[];

function fault(code: number, { operation, name }: Modification, reason: string): LdapError {
  return new LdapError(code, `modify/${operation}: ${name}: ${reason}`);
}

function keyOf(change: Modification, schema: Schema): (value: Buffer) => string {
  const type = schema.attribute(change.name);
  if (!type?.equality) throw fault(Code.inappropriateMatching, change, 'no equality matching rule');
  return (value) => valueKey(type, value, schema);
}

function add(old: Values, change: Modification, schema: Schema, permissive: boolean): Values {
  if (old.length === 0) return change.values;
  const key = keyOf(change, schema);
  const present = new Set(old.map(key));
  const repeated = change.values.findIndex((value) => present.has(key(value)));
  if (repeated < 0) return old.concat(change.values);
  if (!permissive) throw fault(Code.attributeOrValueExists, change, `value #${repeated} already exists`);
  return old.concat(change.values.filter((value) => !present.has(key(value))));
}

function remove(old: Values, change: Modification, schema: Schema, permissive: boolean): Values {
  const key = change.values.length === 0 ? undefined : keyOf(change, schema);
  if (old.length === 0 && !permissive) throw fault(Code.noSuchAttribute, change, 'no such attribute');
  if (!key || old.length === 0) return [];
  const doomed = new Set(change.values.map(key));
  const kept = old.filter((value) => !doomed.delete(key(value)));
  // slapd's permissive modify forgives a missing attribute, but not a missing value.
  if (doomed.size > 0) throw fault(Code.noSuchAttribute, change, 'no such value');
  return kept;
}

/** RFC 4525. */
function increment(old: Values, change: Modification, schema: Schema, permissive: boolean): Values {
  if (old.length === 0 && !permissive) throw fault(Code.noSuchAttribute, change, 'no such attribute');
  if (old.length === 0) return change.values;
  const numbers = [change.values[0]!, ...old].map(String);
  if (schema.attribute(change.name)?.syntax.oid !== INTEGER_SYNTAX || !numbers.every((text) => /^-?\d+$/.test(text))) {
    throw fault(Code.constraintViolation, change, 'only integers can be incremented');
  }
  const [step, ...values] = numbers.map(BigInt);
  return values.map((value) => Buffer.from(String(value + step!)));
}

const APPLY = { add, delete: remove, increment, replace: (_: Values, change: Modification) => change.values };

/** The attributes after the changes, whose names must be spelled as those of `attributes` are. */
export function applyModifications(
  attributes: readonly Attribute[],
  changes: readonly Modification[],
  schema: Schema,
  permissive = false,
): Attribute[] {
  const byName = new Map(attributes.map(({ name, values }) => [name, values]));
  for (const change of changes) {
    const values = APPLY[change.operation](byName.get(change.name) ?? [], change, schema, permissive);
    // As in slapd, an attribute that is replaced moves to the end.
    if (values.length === 0 || change.operation === 'replace') byName.delete(change.name);
    if (values.length > 0) byName.set(change.name, values);
  }
  return Array.from(byName, ([name, values]) => ({ name, values }));
}

/** Attributes from a file, where `cn` and `commonName` may both appear, each once and in the schema's spelling. */
export function mergeAttributes(attributes: readonly Attribute[], schema: Schema): Attribute[] {
  const byName = new Map<string, Values>();
  for (const { name, values } of attributes) {
    const spelled = spellDescription(name, schema);
    byName.set(spelled, byName.get(spelled)?.concat(values) ?? values);
  }
  return Array.from(byName, ([name, values]) => ({ name, values }));
}
