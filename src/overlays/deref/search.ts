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
import { type Link, LinkedEntries } from './linked-entries.ts';

function refusal(reason: string): LdapError {
  return new LdapError(Code.protocolError, `the dereference control ${reason}`);
}

/** By the link's name in lower case. As in slapd, a link that holds no DNs voids a control that is not critical. */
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
  for (const { link: name, attributes } of given) {
    const link = spellDescription(name, schema);
    if (specs.has(link.toLowerCase())) throw refusal(`names ${link} twice`);
    if (!holds(link)) {
      if (critical) throw refusal(`cannot follow ${link}, whose values are not DNs`);
      return new Map();
    }
    attributes.forEach(holds);
    specs.set(link.toLowerCase(), { link, attributes });
  }
  return specs;
}

function linksOf({ attributes }: Entry, specs: ReadonlyMap<string, DerefSpec>): Link[] {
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
  const named = given.flatMap(({ link, attributes }) => [link, ...attributes]);
  await below.capabilities.remoteSchema?.whenKnown({ ...request, attributes: named });
  const specs = checked(given, control.critical, below, schema);
  const controls = withoutControl(request.controls, DEREF_OID);
  if (specs.size === 0) return below.search({ ...request, controls }, operation, sink);

  // The links are needed, with their values, whether or not the client asked for them.
  const { attributes, unwanted } = widen(
    request.attributes,
    Array.from(specs.values(), ({ link }) => link),
    schema,
  );
  const search = (into: SearchSink): Promise<Result> =>
    below.search({ ...request, attributes, typesOnly: false, controls }, operation, into);
  return mapEntries(search, operation, sink, async function* (batch) {
    const linked = new LinkedEntries(operation);
    for (const entry of batch) {
      const results = await linked.follow(entry.dn, linksOf(entry, specs));
      const asked = entry.attributes.filter(({ name }) => !unwanted?.(name));
      yield {
        dn: entry.dn,
        attributes: request.typesOnly ? asked.map(({ name }) => ({ name, values: [] })) : asked,
        controls: results.length > 0 ? [...entry.controls, resultControl(results)] : entry.controls,
      };
    }
  });
}
