// What the databases that make their own entries have in common.
import type { Database } from '../../api/database.ts';
import { decodeAssertion, decodeMatchedValues } from '../../ldap/control-values.ts';
import { type Control, findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { CompareRequest, SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { type SearchSink, sendEntry } from '../../ldap/sink.ts';
import { selector, valuesOf } from '../../schema/attributes.ts';
import { compileFilter, evaluate } from '../../schema/matching/evaluate.ts';
import { type ValueChooser, valueChooser } from '../../schema/matching/matched-values.ts';
import { ValueKeys } from '../../schema/matching/value-keys.ts';
import type { Schema } from '../../schema/model.ts';

/** The controls that a database honours by using `entrySender` and `checkAssertion`, or by holding no referrals. */
export const READ_CONTROLS: ReadonlySet<string> = new Set([
  ControlOid.assertion,
  ControlOid.domainScope,
  ControlOid.dontUseCopy,
  ControlOid.manageDsaIt,
  ControlOid.matchedValues,
]);

function matchingValues({ dn, attributes }: Entry, chosen: ValueChooser): Entry {
  const kept = attributes.map(({ name, values }) => ({ name, values: values.filter((value) => chosen(name, value)) }));
  return { dn, attributes: kept.filter(({ values }) => values.length > 0) };
}

/** Sends entries as one search asks: its attributes, its matched values, or types only. It applies no filter. */
export function entrySender(request: SearchRequest<unknown>, schema: Schema, sink: SearchSink): (entry: Entry) => void {
  const selected = selector(request.attributes, schema);
  const control = findControl(request.controls, ControlOid.matchedValues);
  const chosen = control && valueChooser(decodeMatchedValues(control), schema);
  return ({ dn, attributes }) => {
    let entry: Entry = { dn, attributes: attributes.filter(({ name }) => selected(name)) };
    if (request.typesOnly) entry = { dn, attributes: entry.attributes.map(({ name }) => ({ name, values: [] })) };
    else if (chosen) entry = matchingValues(entry, chosen);
    sendEntry(sink, entry);
  };
}

/** Throws unless the entry satisfies the request's assertion control, if it has one. `mayUse` is `evaluate`'s. */
export function checkAssertion(
  controls: readonly Control[],
  entry: Entry,
  schema: Schema,
  mayUse?: (attribute: string, value?: Buffer) => boolean,
): void {
  const control = findControl(controls, ControlOid.assertion);
  if (!control) return;
  const keys = new ValueKeys(schema);
  keys.keeping = true;
  if (compileFilter(decodeAssertion(control), schema, keys)(entry, mayUse) !== true) {
    throw new LdapError(Code.assertionFailed, 'the entry does not satisfy the assertion');
  }
}

/** Answers a compare on an entry. Access is the caller's to check. */
export function compareEntry({ attribute, value }: CompareRequest<Dn>, entry: Entry, schema: Schema): Result {
  const type = schema.attribute(attribute);
  if (!type) return { code: Code.undefinedAttributeType, message: `${attribute}: attribute type undefined` };
  if (!type.equality) return { code: Code.inappropriateMatching, message: `${attribute}: no equality matching rule` };
  if (valuesOf(entry, attribute, schema).length === 0) return { code: Code.noSuchAttribute };
  const equal = evaluate({ kind: 'equal', attribute, value }, entry, schema);
  if (equal === undefined) return { code: Code.invalidAttributeSyntax, message: `${attribute}: invalid value` };
  return { code: equal ? Code.compareTrue : Code.compareFalse };
}

export function unwilling(): Promise<Result> {
  return Promise.resolve({ code: Code.unwillingToPerform, message: 'operation not supported within naming context' });
}

/** A database that refuses everything, to spread under the members that a read-only one has. */
export const REFUSING: Database = {
  capabilities: { controls: READ_CONTROLS },
  bind: () => Promise.resolve({ code: Code.invalidCredentials }),
  search: unwilling,
  compare: unwilling,
  update: unwilling,
};
