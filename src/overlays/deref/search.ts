import type { Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { type Control, withoutControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Entry, typeOf } from '../../ldap/entry.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { widen } from '../../schema/attributes.ts';
import { spellDescription } from '../../schema/description.ts';
import type { Schema } from '../../schema/model.ts';
import { mapEntries } from '../../server/helpers/map-entries.ts';
import { decodeSpecs, DEREF_OID, type DerefSpec, resultControl } from './control.ts';
import { type Reference, NamedEntries } from './named-entries.ts';

function refusal(reason: string): LdapError {
  return new LdapError(Code.protocolError, `the dereference control ${reason}`);
}

/** By the name to follow, in lower case. As in slapd, one that holds no DNs voids a control that is not critical. */
function checked(
  given: readonly DerefSpec[],
  critical: boolean,
  below: Database,
  schema: Schema,
): Map<string, DerefSpec> {
  const holds = (name: string): string | undefined => {
    const type = schema.attribute(name) ?? below.capabilities.remoteSchema?.learned(typeOf(name));
    if (!type) throw refusal(`names ${name}, which is no known attribute`);
    return type.holds;
  };
  const specs = new Map<string, DerefSpec>();
  for (const { followed: name, attributes } of given) {
    const followed = spellDescription(name, schema);
    if (specs.has(followed.toLowerCase())) throw refusal(`names ${followed} twice`);
    if (!holds(followed)) {
      if (critical) throw refusal(`cannot follow ${followed}, whose values are not DNs`);
      return new Map();
    }
    attributes.forEach(holds);
    specs.set(followed.toLowerCase(), { followed, attributes });
  }
  return specs;
}

function referencesOf({ attributes }: Entry, specs: ReadonlyMap<string, DerefSpec>): Reference[] {
  return [...specs].flatMap(([key, spec]) =>
    attributes
      .filter(({ name }) => name.toLowerCase() === key)
      .flatMap(({ values }) => values.map((value) => ({ spec, value }))),
  );
}

export async function searchAndFollow(
  below: Database,
  control: Control,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const { schema } = operation.directory;
  const given = decodeSpecs(control);
  const mentioned = given.flatMap(({ followed, attributes }) => [followed, ...attributes]);
  await below.capabilities.remoteSchema?.whenKnown({ ...request, attributes: mentioned });
  const specs = checked(given, control.critical, below, schema);
  const controls = withoutControl(request.controls, DEREF_OID);
  if (specs.size === 0) return below.search({ ...request, controls }, operation, sink);

  // The references are needed, with their values, whether or not the client asked for them.
  const { attributes, unwanted } = widen(
    request.attributes,
    Array.from(specs.values(), ({ followed }) => followed),
    schema,
  );
  const search = (into: SearchSink): Promise<Result> =>
    below.search({ ...request, attributes, typesOnly: false, controls }, operation, into);
  return mapEntries(search, operation, sink, async function* (batch) {
    const named = new NamedEntries(operation);
    for (const entry of batch) {
      const results = await named.follow(entry.dn, referencesOf(entry, specs));
      const asked = entry.attributes.filter(({ name }) => !unwanted?.(name));
      yield {
        dn: entry.dn,
        attributes: request.typesOnly ? asked.map(({ name }) => ({ name, values: [] })) : asked,
        controls: results.length > 0 ? [...entry.controls, resultControl(results)] : entry.controls,
      };
    }
  });
}
