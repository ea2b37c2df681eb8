// What can be judged of a write without looking at any entry.
import { type Dn, parseDn } from '../../ldap/dn.ts';
import { type Attribute, textAttribute } from '../../ldap/entry.ts';
import type { Modification, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { checkAttribute } from '../../schema/check-attribute.ts';
import { spellDescription } from '../../schema/description.ts';
import { holdsClasses } from '../../schema/matching/value-tests.ts';
import type { Schema } from '../../schema/model.ts';
import { rdnOf } from './names.ts';
import { isComputed } from './operational.ts';
import type { LocalOptions } from './options.ts';
import { isHarmless, type ValueCheck, withoutRepeats } from './salvage.ts';

/** How much is asked of a write. Clients get all checks; the offline tools can be told to skip some. */
export interface Strictness {
  readonly schema: boolean;
  readonly values: ValueCheck;
  /** Hears of each fault that is let through, unless its check was turned off. */
  warn?(reason: string): void;
}

/** Checks one attribute, and spells it as it is stored. */
type Check = (attribute: Attribute, adding: boolean) => Attribute;

function checker({ schema, attributeOptions }: LocalOptions, strictness: Strictness): Check {
  return (attribute, adding) => {
    try {
      return checkAttribute(attribute, schema, adding, attributeOptions);
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      const { code } = error.result;
      if (code === Code.attributeOrValueExists && strictness.values !== 'yes') {
        if (strictness.values !== 'no') strictness.warn?.(`${error.message}; it is stored once`);
        return withoutRepeats(checkAttribute(attribute, schema, false, attributeOptions), schema);
      }
      const type = schema.attribute(attribute.name);
      if (code === Code.undefinedAttributeType || holdsClasses(type)) {
        if (strictness.schema) throw error;
      } else if (strictness.values !== 'no') {
        if (strictness.values === 'yes' || !isHarmless(error, attribute, type!)) throw error;
        strictness.warn?.(`${error.message}; it is stored as it is, and a search may not find it`);
      }
      return withoutRepeats({ name: spellDescription(attribute.name, schema), values: attribute.values }, schema);
    }
  };
}

function checkChange(change: Modification, check: Check): Modification {
  const { operation, name, values } = change;
  if (operation === 'add' && values.length === 0) {
    throw new LdapError(Code.protocolError, `modify/add: ${name}: requires values`);
  }
  if (operation === 'increment' && values.length !== 1) {
    throw new LdapError(Code.protocolError, `modify/increment: ${name}: requires a single value`);
  }
  return { operation, ...check(change, operation !== 'delete') };
}

function checkNewAttributes(attributes: readonly Attribute[], check: Check): Attribute[] {
  if (attributes.length === 0) throw new LdapError(Code.protocolError, 'no attributes provided');
  return attributes.map((attribute) => {
    if (attribute.values.length === 0) throw new LdapError(Code.protocolError, `${attribute.name}: no values`);
    return check(attribute, true);
  });
}

export function checkDistinct(attributes: readonly Attribute[]): void {
  const names = new Set<string>();
  const repeated = attributes.find(({ name }, i) => names.add(name).size === i);
  if (repeated)
    throw new LdapError(Code.attributeOrValueExists, `attribute '${repeated.name}' provided more than once`);
}

/** The attribute values that make up the RDN of a name. */
export function namingValues(dn: Dn, schema: Schema): Attribute[] {
  return (parseDn(rdnOf(dn).text)[0] ?? []).map(({ type, value }) => {
    if (!schema.attribute(type)) throw new LdapError(Code.invalidDnSyntax, `invalid DN: ${type} is not in the schema`);
    return textAttribute(type, value);
  });
}

/** The request with its descriptions and values checked, and spelled as they are stored. */
export function checkRequest(
  request: WriteRequest<Dn>,
  options: LocalOptions,
  strictness: Strictness,
): WriteRequest<Dn> {
  const check = checker(options, strictness);
  switch (request.kind) {
    case 'add':
      return { ...request, attributes: checkNewAttributes(request.attributes, check) };
    case 'modify':
      return { ...request, changes: request.changes.map((change) => checkChange(change, check)) };
    default:
      return request;
  }
}

/** Refuses attributes that are the server's to write or that are obsolete, unless the rules are relaxed. */
export function checkReserved(request: WriteRequest<Dn>, relax: boolean, schema: Schema): void {
  const given = request.kind === 'add' ? request.attributes : request.kind === 'modify' ? request.changes : [];
  for (const attribute of given) {
    const { name, noUserModification, definition } = schema.attribute(attribute.name)!;
    const removes = attribute.values.length === 0 || ('operation' in attribute && attribute.operation === 'delete');
    if (noUserModification && (!relax || isComputed(name) || name === 'structuralObjectClass')) {
      throw new LdapError(Code.constraintViolation, `${name}: no user modification allowed`);
    }
    if (definition.obsolete && !relax && !removes) {
      throw new LdapError(Code.constraintViolation, `${name}: attribute is obsolete`);
    }
  }
}
