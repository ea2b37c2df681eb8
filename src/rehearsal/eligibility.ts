// Which requests are never repeated.
import { assertsPassword, filterOf, type Question } from '../differences/shape.ts';
import { decodeAssertion, decodeMatchedValues } from '../ldap/control-values.ts';
import type { Control } from '../ldap/control.ts';
import { type Filter, filterItems } from '../ldap/filter.ts';
import { ControlOid } from '../ldap/oids.ts';
import { searchRequest } from '../ldap/request.ts';
import type { AttributeType } from '../schema/model.ts';
import type { Generation } from '../server/directory/generation.ts';
import { searchBase } from '../server/operations/search.ts';

export const TESTS_PASSWORD = 'it tests a password';
const KEEPS_STATE = 'it keeps state on its connection, as a paged search does';

/** The last two are DirSync. */
const STATEFUL: ReadonlySet<string> = new Set([
  ControlOid.pagedResults,
  ControlOid.listView,
  '1.2.840.113556.1.4.841',
  '1.2.840.113556.1.4.2090',
]);

const ADMINISTRATIVE: ReadonlySet<string | undefined> = new Set(['config', 'monitor']);

function filtersIn(control: Control): Filter[] {
  if (control.oid === ControlOid.assertion) return [decodeAssertion(control)];
  return control.oid === ControlOid.matchedValues ? decodeMatchedValues(control) : [];
}

function lineage(type: AttributeType | undefined): string[] {
  return type ? [type.name, ...lineage(type.superior)] : [];
}

/** Throws for a control that is malformed. */
export function testsPassword(question: Question, { schema }: Generation): boolean {
  const items = filterItems({ kind: 'and', filters: [filterOf(question), ...question.controls.flatMap(filtersIn)] });
  // A client may use an alias, a number or a subtype.
  const filters = items.flatMap((item) => [
    item,
    ...lineage(schema.attribute(item.attribute ?? '')).map((attribute) => ({ ...item, attribute })),
  ]);
  return assertsPassword(searchRequest('', 'base', { filter: { kind: 'and', filters } }));
}

export function isAdministrative(question: Question, generation: Generation): boolean {
  const dn = (question.kind === 'search' && searchBase(question, generation)) || generation.schema.tryDn(question.dn);
  return dn !== undefined && ADMINISTRATIVE.has(generation.select(dn)?.type);
}

/** Why a request is not repeated, if it is not. */
export function objectionTo(question: Question, generation: Generation): string | undefined {
  const { controls } = generation.registry;
  if (question.controls.some(({ oid }) => STATEFUL.has(oid) || controls.get(oid)?.waitsForChanges)) return KEEPS_STATE;
  return testsPassword(question, generation) ? TESTS_PASSWORD : undefined;
}
