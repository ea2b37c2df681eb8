import { type Entry, textAttribute } from '../ldap/entry.ts';
import type {
  AttributeTypeDefinition,
  ContentRuleDefinition,
  Definition,
  ObjectClassDefinition,
} from './definitions/definitions.ts';
import { appliesTo, MATCHING_RULES } from './matching/rules.ts';
import type { LdapSyntax, MatchingRule, Schema } from './model.ts';
import { generalizedTime } from './time.ts';

type Field = string | false | undefined;

function quote(text: string): string {
  return `'${text.replaceAll('\\', '\\5C').replaceAll("'", '\\27')}'`;
}

function list(keyword: string, values: readonly string[], separator = ' $ '): Field {
  return values.length > 0 && `${keyword} ${values.length === 1 ? values[0] : `( ${values.join(separator)} )`}`;
}

function enclose(...fields: readonly Field[]): string {
  return `( ${fields.filter(Boolean).join(' ')} )`;
}

function format({ oid, names, description, obsolete, extensions }: Definition, ...fields: readonly Field[]): string {
  return enclose(
    oid,
    list('NAME', names.map(quote), ' '),
    description && `DESC ${quote(description)}`,
    obsolete && 'OBSOLETE',
    ...fields,
    ...Array.from(extensions, ([keyword, values]) => list(keyword, values.map(quote), ' ')),
  );
}

function formatAttributeType(type: AttributeTypeDefinition): string {
  return format(
    type,
    type.superior && `SUP ${type.superior}`,
    type.equality && `EQUALITY ${type.equality}`,
    type.ordering && `ORDERING ${type.ordering}`,
    type.substrings && `SUBSTR ${type.substrings}`,
    type.syntax && `SYNTAX ${type.syntax}${type.length ? `{${type.length}}` : ''}`,
    type.singleValue && 'SINGLE-VALUE',
    type.collective && 'COLLECTIVE',
    type.noUserModification && 'NO-USER-MODIFICATION',
    type.usage !== 'userApplications' && `USAGE ${type.usage}`,
  );
}

function formatObjectClass(definition: ObjectClassDefinition): string {
  const { superiors, kind, must, may } = definition;
  return format(definition, list('SUP', superiors), kind.toUpperCase(), list('MUST', must), list('MAY', may));
}

function formatContentRule(rule: ContentRuleDefinition): string {
  const { auxiliaries, must, may, not } = rule;
  return format(rule, list('AUX', auxiliaries), list('MUST', must), list('MAY', may), list('NOT', not));
}

function formatSyntax({ oid, description, binary }: LdapSyntax): string {
  return enclose(
    oid,
    description && `DESC ${quote(description)}`,
    binary === 'transfer' && "X-BINARY-TRANSFER-REQUIRED 'TRUE'",
    binary && "X-NOT-HUMAN-READABLE 'TRUE'",
  );
}

function formatRuleUse(rule: MatchingRule, schema: Schema): string[] {
  const names = schema.attributeTypes.filter((type) => appliesTo(rule, type)).map(({ name }) => name);
  return names.length === 0 ? [] : [enclose(rule.oid, `NAME '${rule.name}'`, list('APPLIES', names))];
}

function describe(schema: Schema): Entry {
  const now = generalizedTime(new Date());
  const attributes = Object.entries({
    objectClass: ['top', 'subentry', 'subschema', 'extensibleObject'],
    structuralObjectClass: ['subentry'],
    cn: ['Subschema'],
    createTimestamp: [now],
    modifyTimestamp: [now],
    ldapSyntaxes: schema.syntaxes.map(formatSyntax),
    matchingRules: MATCHING_RULES.map(({ oid, name, syntax }) => enclose(oid, `NAME '${name}' SYNTAX ${syntax}`)),
    matchingRuleUse: MATCHING_RULES.flatMap((rule) => formatRuleUse(rule, schema)),
    attributeTypes: schema.attributeTypes.map(({ definition }) => formatAttributeType(definition)),
    objectClasses: schema.objectClasses.map(({ definition }) => formatObjectClass(definition)),
    dITContentRules: Array.from(schema.contentRules.values(), ({ definition }) => formatContentRule(definition)),
    entryDN: ['cn=Subschema'],
    subschemaSubentry: ['cn=Subschema'],
  }).map(([name, values]) => textAttribute(name, ...values));
  return { dn: 'cn=Subschema', attributes: attributes.filter(({ values }) => values.length > 0) };
}

const entries = new WeakMap<Schema, Entry>();

/** cn=Subschema, made when it is first asked for. */
export function subschemaEntry(schema: Schema): Entry {
  if (!entries.has(schema)) entries.set(schema, describe(schema));
  return entries.get(schema)!;
}
