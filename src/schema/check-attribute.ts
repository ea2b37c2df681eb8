import type { Attribute } from '../ldap/entry.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { valueKey } from './attributes.ts';
import { optionsOf, spellDescription } from './description.ts';
import { holdsClasses } from './matching/value-tests.ts';
import type { AttributeType, Schema } from './model.ts';
import { splitUid } from './syntaxes.ts';

/** slapd's default for `attributeoptions`. */
const LANGUAGE_TAGS = ['lang-'];

function optionFault(option: string, type: AttributeType, allowed: readonly string[]): string | undefined {
  if (option === 'binary') {
    return type.syntax.binary === 'transfer' ? undefined : 'option "binary" not supported with type';
  }
  if (type.operational) return 'operational attribute with options undefined';
  if (!allowed.some((known) => (/[-=]$/.test(known) ? option.startsWith(known) : option === known))) {
    return 'unrecognized option';
  }
  return option.endsWith('-') ? 'inappropriate use of tag range option' : undefined;
}

function checkDescription(name: string, schema: Schema, allowed: readonly string[]): AttributeType {
  const fault = (what: string): LdapError => new LdapError(Code.undefinedAttributeType, `${name}: ${what}`);
  const type = schema.attribute(name);
  if (!type) throw fault('attribute type undefined');
  const options = optionsOf(name);
  for (const option of options) {
    const reason = optionFault(option, type, allowed);
    if (reason) throw fault(reason);
  }
  if (type.syntax.binary === 'transfer' && !options.includes('binary')) throw fault('requires ;binary transfer');
  return type;
}

/** The value as it is stored: names in their pretty form, classes in the schema's spelling. Undefined if invalid. */
function prettyValue(type: AttributeType, value: Buffer, schema: Schema): Buffer | undefined {
  if (!type.syntax.accepts(value, schema)) return undefined;
  if (!type.holds && !holdsClasses(type)) return value;
  const text = value.toString();
  const [name, uid] = type.holds === 'nameAndUid' ? splitUid(text) : [text, ''];
  const pretty = type.holds ? schema.prettyDn(name)?.concat(uid) : schema.objectClass(text)?.name;
  if (pretty === undefined) return undefined;
  return pretty === text ? value : Buffer.from(pretty);
}

function checkDistinct({ name, values }: Attribute, type: AttributeType, schema: Schema): void {
  const seen = new Set<string>();
  values.forEach((value, i) => {
    if (seen.add(valueKey(type, value, schema)).size > i) return;
    throw new LdapError(Code.attributeOrValueExists, `${name}: value #${i} provided more than once`);
  });
}

/**
 * Checks an attribute of a request with slapd's codes and words, and returns it as slapd would store it.
 * For values that are to be deleted, `adding` is false: there may be several, and they may repeat.
 */
export function checkAttribute(
  attribute: Attribute,
  schema: Schema,
  adding = true,
  options: readonly string[] = LANGUAGE_TAGS,
): Attribute {
  const type = checkDescription(attribute.name, schema, options);
  const name = spellDescription(attribute.name, schema);
  const values = attribute.values.map((value, i) => {
    const pretty = prettyValue(type, value, schema);
    if (!pretty) throw new LdapError(Code.invalidAttributeSyntax, `${name}: value #${i} invalid per syntax`);
    return pretty;
  });
  if (adding && values.length > 1) {
    if (type.singleValue) throw new LdapError(Code.constraintViolation, `${name}: multiple values provided`);
    checkDistinct({ name, values }, type, schema);
  }
  return { name, values };
}
