import { type DnKey, isInScope, type Scope } from '../../ldap/dn.ts';
import type { AttributeType, MatchingRule, Schema, SubstringPosition } from '../model.ts';
import {
  BIT_STRING,
  BOOLEAN,
  CSN,
  INTEGER,
  NUMERIC,
  NUMERIC_OID,
  PRINTABLE,
  splitUid,
  SyntaxOid,
  UUID,
} from '../syntaxes.ts';
import { normalizeTime } from '../time.ts';
import { certificateKey } from './certificate.ts';
import { caseExactKey, caseIgnoreKey, compareText, isAsciiText, squeezeSpaces, utf8Text } from './strings.ts';

/** What an equality rule shares with the ordering and substrings rules that go with it. */
interface Family {
  readonly syntax: string;
  readonly key: (value: Buffer, schema: Schema, position?: SubstringPosition) => string | undefined;
  readonly compare?: MatchingRule['compare'];
  readonly encoding?: MatchingRule['encoding'];
}

function textual(
  syntax: string,
  key: (text: string, schema: Schema, position?: SubstringPosition) => string | undefined,
  compare = compareText,
): Family {
  return {
    syntax,
    compare,
    key(value, schema, position) {
      const text = utf8Text(value);
      return text === undefined ? undefined : key(text, schema, position);
    },
  };
}

function matching(syntax: string, pattern: RegExp, key = (text: string): string => text): Family {
  return textual(syntax, (text) => (pattern.test(text) ? key(text) : undefined));
}

function bytes(syntax: string): Family {
  return { syntax, key: (value) => value.toString('latin1'), encoding: 'latin1' };
}

function compareIntegers(a: string, b: string): number {
  const negative = a[0] === '-';
  if (negative !== (b[0] === '-')) return negative ? -1 : 1;
  return (a.length - b.length || compareText(a, b)) * (negative ? -1 : 1);
}

function oidKey(text: string, schema: Schema): string | undefined {
  const name = schema.objectClass(text)?.name ?? text;
  return NUMERIC_OID.test(name) || /^[A-Za-z][\w-]*$/.test(name) ? name.toLowerCase() : undefined;
}

/** The OID or number that a definition starts with. An assertion is that alone, or the name of what is defined. */
function firstComponentKey(text: string, schema: Schema): string | undefined {
  if (text[0] === '(') return /^\( *([\d.]+)/.exec(text)?.[1];
  if (NUMERIC_OID.test(text)) return text;
  return (schema.attribute(text) ?? schema.objectClass(text) ?? schema.matchingRule(text))?.oid;
}

function nameAndUidKey(text: string, schema: Schema): string | undefined {
  const [name, uid] = splitUid(text);
  return schema.tryDn(name)?.key.concat(uid);
}

function postalKey(text: string): string {
  const lines = text.split('$').map((line) => caseIgnoreKey(line));
  return lines.join('$');
}

const caseIgnore = textual(SyntaxOid.directoryString, (text, _, at) => (text ? caseIgnoreKey(text, at) : undefined));
const caseExact = textual(SyntaxOid.directoryString, (text, _, at) => (text ? caseExactKey(text, at) : undefined));
const ignoreIa5 = textual(SyntaxOid.ia5, (text) => (isAsciiText(text) ? squeezeSpaces(text.toLowerCase()) : undefined));
const exactIa5 = textual(SyntaxOid.ia5, (text) => (isAsciiText(text) ? squeezeSpaces(text) : undefined));
const numeric = matching(SyntaxOid.numeric, NUMERIC, (text) => text.replaceAll(' ', '') || ' ');
const telephone = matching(SyntaxOid.telephone, PRINTABLE, (text) => text.replace(/[ -]/g, '') || ' ');
const postal = textual(SyntaxOid.postalAddress, postalKey);
const integer = { ...matching(SyntaxOid.integer, INTEGER), compare: compareIntegers };
const time = textual(SyntaxOid.time, normalizeTime, (a, b) => compareText(a.slice(0, -1), b.slice(0, -1)));
const uuid = matching(SyntaxOid.uuid, UUID, (text) => text.toLowerCase());
const csn = matching(SyntaxOid.csn, CSN);
const octets = bytes(SyntaxOid.octets);
const name = textual(SyntaxOid.dn, (text, schema) => schema.tryDn(text)?.key);

function rule(
  oid: string,
  ruleName: string,
  { syntax, key, compare = compareText, encoding = 'utf8' }: Family,
  matches?: MatchingRule['matches'],
): MatchingRule {
  const plainUsage = ruleName.includes('Ordering')
    ? 'ordering'
    : ruleName.includes('Substrings')
      ? 'substrings'
      : 'equality';
  const usage = matches ? 'extensible' : plainUsage;
  return {
    oid,
    name: ruleName,
    usage,
    syntax:
      usage === 'substrings' && oid.startsWith('2.5.') && encoding === 'utf8' ? SyntaxOid.substringAssertion : syntax,
    encoding,
    normalize: (value, schema) => key(value, schema),
    normalizePiece: (value, position, schema) => key(value, schema, position),
    compare,
    matches: matches ?? (usage === 'ordering' ? (a, b) => compare(a, b) < 0 : (a, b) => a === b),
  };
}

function within(scope: Scope): MatchingRule['matches'] {
  return (value, base) => isInScope({ text: value, key: value as DnKey }, { text: base, key: base as DnKey }, scope);
}

/** Flags fit in 64 bits. The bound keeps a client from having us convert megabytes of digits. */
function bitwise(test: (value: bigint, mask: bigint) => boolean): MatchingRule['matches'] {
  return (value, mask) => value.length <= 21 && mask.length <= 21 && test(BigInt(value), BigInt(mask));
}

export const CASE_IGNORE = rule('2.5.13.2', 'caseIgnoreMatch', caseIgnore);
export const CASE_IGNORE_SUBSTRINGS = rule('2.5.13.4', 'caseIgnoreSubstringsMatch', caseIgnore);

export const MATCHING_RULES: readonly MatchingRule[] = [
  rule('2.5.13.0', 'objectIdentifierMatch', textual(SyntaxOid.oid, oidKey)),
  rule('2.5.13.1', 'distinguishedNameMatch', name),
  CASE_IGNORE,
  rule('2.5.13.3', 'caseIgnoreOrderingMatch', caseIgnore),
  CASE_IGNORE_SUBSTRINGS,
  rule('2.5.13.5', 'caseExactMatch', caseExact),
  rule('2.5.13.6', 'caseExactOrderingMatch', caseExact),
  rule('2.5.13.7', 'caseExactSubstringsMatch', caseExact),
  rule('2.5.13.8', 'numericStringMatch', numeric),
  rule('2.5.13.9', 'numericStringOrderingMatch', numeric),
  rule('2.5.13.10', 'numericStringSubstringsMatch', numeric),
  rule('2.5.13.11', 'caseIgnoreListMatch', postal),
  rule('2.5.13.12', 'caseIgnoreListSubstringsMatch', postal),
  rule('2.5.13.13', 'booleanMatch', matching(SyntaxOid.boolean, BOOLEAN)),
  rule('2.5.13.14', 'integerMatch', integer),
  rule('2.5.13.15', 'integerOrderingMatch', integer),
  rule('2.5.13.16', 'bitStringMatch', matching(SyntaxOid.bitString, BIT_STRING)),
  rule('2.5.13.17', 'octetStringMatch', octets),
  rule('2.5.13.18', 'octetStringOrderingMatch', octets),
  rule('2.5.13.19', 'octetStringSubstringsMatch', octets),
  rule('2.5.13.20', 'telephoneNumberMatch', telephone),
  rule('2.5.13.21', 'telephoneNumberSubstringsMatch', telephone),
  rule('2.5.13.22', 'presentationAddressMatch', caseIgnore),
  rule('2.5.13.23', 'uniqueMemberMatch', textual(SyntaxOid.nameAndUid, nameAndUidKey)),
  rule('2.5.13.24', 'protocolInformationMatch', caseIgnore),
  rule('2.5.13.27', 'generalizedTimeMatch', time),
  rule('2.5.13.28', 'generalizedTimeOrderingMatch', time),
  rule('2.5.13.29', 'integerFirstComponentMatch', textual(SyntaxOid.integer, firstComponentKey)),
  rule('2.5.13.30', 'objectIdentifierFirstComponentMatch', textual(SyntaxOid.oid, firstComponentKey)),
  rule('2.5.13.34', 'certificateExactMatch', { syntax: SyntaxOid.certificateAssertion, key: certificateKey }),
  rule('2.5.13.38', 'certificateListExactMatch', bytes(SyntaxOid.certificateListAssertion)),
  rule('2.5.13.45', 'attributeCertificateExactMatch', octets),
  rule('1.2.36.79672281.1.13.3', 'rdnMatch', { ...name, syntax: SyntaxOid.rdn }),
  rule('1.3.6.1.4.1.1466.109.114.1', 'caseExactIA5Match', exactIa5),
  rule('1.3.6.1.4.1.1466.109.114.2', 'caseIgnoreIA5Match', ignoreIa5),
  rule('1.3.6.1.4.1.1466.109.114.3', 'caseIgnoreIA5SubstringsMatch', ignoreIa5),
  rule('1.3.6.1.4.1.4203.1.2.1', 'caseExactIA5SubstringsMatch', exactIa5),
  rule('1.3.6.1.4.1.4203.1.2.2', 'authPasswordExactMatch', octets),
  rule('1.3.6.1.1.16.2', 'UUIDMatch', uuid),
  rule('1.3.6.1.1.16.3', 'UUIDOrderingMatch', uuid),
  rule('1.3.6.1.4.1.4203.666.11.2.2', 'CSNMatch', csn),
  rule('1.3.6.1.4.1.4203.666.11.2.3', 'CSNOrderingMatch', csn),
  rule('1.3.6.1.4.1.4203.666.4.2', 'OpenLDAPaciMatch', { ...caseIgnore, syntax: SyntaxOid.aci }),
  rule('1.3.6.1.4.1.4203.666.4.12', 'authzMatch', { ...caseExact, syntax: SyntaxOid.authz }),
  rule('1.3.6.1.4.1.4203.666.4.13', 'privateKeyMatch', bytes(SyntaxOid.privateKey)),
  rule(
    '1.2.840.113556.1.4.803',
    'integerBitAndMatch',
    integer,
    bitwise((value, mask) => (value & mask) === mask),
  ),
  rule(
    '1.2.840.113556.1.4.804',
    'integerBitOrMatch',
    integer,
    bitwise((value, mask) => (value & mask) !== 0n),
  ),
  rule('1.3.6.1.4.1.4203.666.4.8', 'dnOneLevelMatch', name, within('one')),
  rule('1.3.6.1.4.1.4203.666.4.9', 'dnSubtreeMatch', name, within('sub')),
  rule('1.3.6.1.4.1.4203.666.4.10', 'dnSubordinateMatch', name, within('children')),
  rule('1.3.6.1.4.1.4203.666.4.11', 'dnSuperiorMatch', name, (value, below) => within('children')(below, value)),
];

/** The syntaxes whose values are also values of another. */
const NARROWER: Readonly<Record<string, readonly string[]>> = {
  [SyntaxOid.directoryString]: [SyntaxOid.printable, SyntaxOid.country, SyntaxOid.telephone],
  [SyntaxOid.ia5]: [SyntaxOid.country],
};

/** Whether an extensible filter may use the rule on this type. */
export function appliesTo(candidate: MatchingRule, type: AttributeType): boolean {
  if (candidate.usage === 'substrings') return false;
  if (candidate === type.equality || candidate.syntax === type.syntax.oid) return true;
  return NARROWER[candidate.syntax]?.includes(type.syntax.oid) ?? false;
}
