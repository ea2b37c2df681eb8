import { isAscii, isUtf8 } from 'node:buffer';
import { utf8Text } from './matching/strings.ts';
import type { LdapSyntax, Schema } from './model.ts';
import { normalizeTime } from './time.ts';

type Check = LdapSyntax['accepts'];

function standardSyntax(number: number): string {
  return `1.3.6.1.4.1.1466.115.121.1.${number}`;
}

export const SyntaxOid = {
  bitString: standardSyntax(6),
  boolean: standardSyntax(7),
  country: standardSyntax(11),
  dn: standardSyntax(12),
  directoryString: standardSyntax(15),
  time: standardSyntax(24),
  ia5: standardSyntax(26),
  integer: standardSyntax(27),
  nameAndUid: standardSyntax(34),
  numeric: standardSyntax(36),
  oid: standardSyntax(38),
  octets: standardSyntax(40),
  postalAddress: standardSyntax(41),
  printable: standardSyntax(44),
  telephone: standardSyntax(50),
  substringAssertion: standardSyntax(58),
  rdn: '1.2.36.79672281.1.5.0',
  uuid: '1.3.6.1.1.16.1',
  csn: '1.3.6.1.4.1.4203.666.11.2.1',
  authz: '1.3.6.1.4.1.4203.666.2.7',
  aci: '1.3.6.1.4.1.4203.666.2.1',
  privateKey: '1.2.840.113549.1.8.1.1',
  certificateAssertion: '1.3.6.1.1.15.1',
  certificateListAssertion: '1.3.6.1.1.15.5',
} as const;

/** A group that repeats without a bound overflows the engine's stack on a long value. */
export const NUMERIC_OID = /^(?:0|[1-9]\d*)(?:\.(?:0|[1-9]\d*)){0,99}$/;
export const INTEGER = /^(?:0|-?[1-9]\d*)$/;
export const BIT_STRING = /^'[01]*'B$/;
export const BOOLEAN = /^(?:TRUE|FALSE)$/;
export const NUMERIC = /^[\d ]+$/;
export const PRINTABLE = /^[A-Za-z\d'()+,./:?= -]+$/;
export const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
export const CSN = /^\d{14}(?:\.\d{6})?Z#[\da-f]{6}#[\da-f]{2,3}#[\da-f]{6}$/i;
const DELIVERY_METHOD = '(?:any|mhs|physical|telex|teletex|g3fax|g4fax|ia5|videotex|telephone)';

/** Splits `cn=x#'01'B` into the name and the rest, which may be empty. */
export function splitUid(text: string): [name: string, uid: string] {
  const sharp = text.lastIndexOf('#');
  return sharp >= 0 && BIT_STRING.test(text.slice(sharp + 1)) ? [text.slice(0, sharp), text.slice(sharp)] : [text, ''];
}

function text(check: (text: string, schema: Schema) => boolean): Check {
  return (value, schema) => {
    const decoded = utf8Text(value);
    return decoded !== undefined && check(decoded, schema);
  };
}

const pattern = (expression: RegExp): Check => text((value) => expression.test(value));
const anything: Check = () => true;
const someText: Check = (value) => value.length > 0 && isUtf8(value);
const sequence: Check = (value) => value.length >= 2 && value[0] === 0x30;
const printableList = text((value) => value.split('$').every((part) => PRINTABLE.test(part)));
const deliveryMethods = pattern(new RegExp(`^${DELIVERY_METHOD}(?: *\\$ *${DELIVERY_METHOD}){0,99}$`, 'i'));
const name = text((value, schema) => schema.prettyDn(value) !== undefined);
const nameAndUid = text((value, schema) => schema.prettyDn(splitUid(value)[0]) !== undefined);
const relativeName = text((value, schema) => /^[^,]+$/.test(schema.prettyDn(value) ?? ''));

const TABLE: readonly (readonly [oid: number | string, description: string, Check, LdapSyntax['binary']?])[] = [
  [1, 'ACI Item', anything, 'transfer'],
  [2, 'Access Point', anything, 'opaque'],
  [3, 'Attribute Type Description', someText],
  [4, 'Audio', anything, 'opaque'],
  [5, 'Binary', anything, 'opaque'],
  [6, 'Bit String', pattern(BIT_STRING)],
  [7, 'Boolean', pattern(BOOLEAN)],
  [8, 'Certificate', sequence, 'transfer'],
  [9, 'Certificate List', sequence, 'transfer'],
  [10, 'Certificate Pair', sequence, 'transfer'],
  [11, 'Country String', text((value) => value.length === 2 && PRINTABLE.test(value))],
  [12, 'Distinguished Name', name],
  [13, 'Data Quality', someText],
  [14, 'Delivery Method', deliveryMethods],
  [15, 'Directory String', someText],
  [16, 'DIT Content Rule Description', someText],
  [17, 'DIT Structure Rule Description', someText],
  [18, 'DL Submit Permission', someText],
  [19, 'DSA Quality', someText],
  [20, 'DSE Type', someText],
  [21, 'Enhanced Guide', someText],
  [22, 'Facsimile Telephone Number', printableList],
  [23, 'Fax', anything, 'opaque'],
  [24, 'Generalized Time', text((value) => normalizeTime(value) !== undefined)],
  [25, 'Guide', someText],
  [26, 'IA5 String', (value) => isAscii(value)],
  [27, 'Integer', pattern(INTEGER)],
  [28, 'JPEG', anything, 'opaque'],
  [29, 'Master And Shadow Access Points', someText],
  [30, 'Matching Rule Description', someText],
  [31, 'Matching Rule Use Description', someText],
  [32, 'Mail Preference', someText],
  [33, 'MHS OR Address', someText],
  [34, 'Name And Optional UID', nameAndUid],
  [35, 'Name Form Description', someText],
  [36, 'Numeric String', pattern(NUMERIC)],
  [37, 'Object Class Description', someText],
  [
    38,
    'OID',
    text((value, schema) => NUMERIC_OID.test(value) || !!(schema.objectClass(value) ?? schema.attribute(value))),
  ],
  [39, 'Other Mailbox', (value) => isAscii(value)],
  [40, 'Octet String', anything],
  [41, 'Postal Address', text((value) => !/\\(?!24|5c)/i.test(value))],
  [42, 'Protocol Information', someText],
  [43, 'Presentation Address', someText],
  [44, 'Printable String', pattern(PRINTABLE)],
  [45, 'SubtreeSpecification', someText],
  [46, 'Supplier Information', someText],
  [47, 'Supplier Or Consumer', someText],
  [48, 'Supplier And Consumer', someText],
  [49, 'Supported Algorithm', anything, 'transfer'],
  [50, 'Telephone Number', pattern(PRINTABLE)],
  [51, 'Teletex Terminal Identifier', someText],
  [52, 'Telex Number', printableList],
  [53, 'UTC Time', pattern(/^\d{10}(?:\d\d)?(?:Z|[+-]\d{4})?$/)],
  [54, 'LDAP Syntax Description', someText],
  [55, 'Modify Rights', someText],
  [56, 'LDAP Schema Definition', someText],
  [57, 'LDAP Schema Description', someText],
  [58, 'Substring Assertion', someText],
  ['1.3.6.1.1.1.0.0', 'RFC2307 NIS Netgroup Triple', pattern(/^\((?:[A-Za-z\d.;-]*,){2}[A-Za-z\d.;-]*\)$/)],
  ['1.3.6.1.1.1.0.1', 'RFC2307 Boot Parameter', pattern(/^[A-Za-z\d.;-]*=[A-Za-z\d.;-]*:[A-Za-z\d'()+,./:?= -]*$/)],
  [SyntaxOid.certificateAssertion, 'Certificate Exact Assertion', someText],
  ['1.3.6.1.1.15.2', 'Certificate Assertion', someText],
  ['1.3.6.1.1.15.3', 'Certificate Pair Exact Assertion', someText],
  ['1.3.6.1.1.15.4', 'Certificate Pair Assertion', someText],
  [SyntaxOid.certificateListAssertion, 'Certificate List Exact Assertion', someText],
  ['1.3.6.1.1.15.6', 'Certificate List Assertion', someText],
  ['1.3.6.1.1.15.7', 'Algorithm Identifier', someText],
  ['1.3.6.1.4.1.4203.666.11.10.2.1', 'X.509 AttributeCertificate', sequence, 'transfer'],
  ['1.3.6.1.4.1.4203.1.1.1', 'OpenLDAP void', () => false],
  ['1.3.6.1.4.1.4203.1.1.2', 'Authentication Password', someText],
  [SyntaxOid.rdn, 'RDN', relativeName],
  [SyntaxOid.uuid, 'UUID', pattern(UUID)],
  [SyntaxOid.csn, 'CSN', pattern(CSN)],
  [SyntaxOid.authz, 'OpenLDAP authz', someText],
  [SyntaxOid.aci, 'OpenLDAP Experimental ACI', someText],
  [SyntaxOid.privateKey, 'PKCS#8 PrivateKeyInfo', sequence],
];

export const SYNTAXES: readonly LdapSyntax[] = TABLE.map(([oid, description, accepts, binary]) => ({
  oid: typeof oid === 'number' ? standardSyntax(oid) : oid,
  description,
  accepts,
  binary,
}));
