// What clients and targets send.
import assert from 'node:assert/strict';
import { BerError, BerReader } from '../../src/ldap/ber-reader.ts';
import { BerWriter } from '../../src/ldap/ber-writer.ts';
import {
  decodeAssertion,
  decodeMatchedValues,
  decodePage,
  decodeReadRequest,
  decodeReadResponse,
} from '../../src/ldap/control-values.ts';
import { formatDn, parseDn } from '../../src/ldap/dn.ts';
import { decodeCancel, decodePasswordModify } from '../../src/ldap/extended-values.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { formatFilter } from '../../src/ldap/filter.ts';
import { Framer } from '../../src/ldap/net/framer.ts';
import { readRequest, writeRequest } from '../../src/ldap/request-codec.ts';
import { OperationTag, ResultTag } from '../../src/ldap/request.ts';
import { decodeEntry, decodeReference, readResult } from '../../src/ldap/response-codec.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { formatUrl, parseUrl } from '../../src/ldap/url.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { normalizeFilter } from '../../src/schema/matching/normalize-filter.ts';
import { soundsOf } from '../../src/schema/matching/phonetic.ts';
import { MATCHING_RULES } from '../../src/schema/matching/rules.ts';
import type { Parser } from './campaign.ts';
import { ENTRY, lines, schema, translation } from './specimens.ts';

/** `{30 ...}` is an element with that tag and the right length, so that a change inside leaves it whole. `~ff` is a byte. */
function assemble(input: string): string {
  const bytes = Buffer.alloc(input.length * 2);
  const open: number[] = [];
  let at = 0;
  for (const [token, mark, hex] of input.matchAll(/([{~])([\da-f]{2}) ?|./gs)) {
    if (token === '}' && open.length > 0) bytes.writeUInt32BE(at - open.at(-1)!, open.pop()! - 4);
    else bytes[at++] = hex ? parseInt(hex, 16) : token.charCodeAt(0);
    if (mark !== '{') continue;
    bytes[at] = 0x84;
    open.push((at += 5));
  }
  return bytes.toString('latin1', 0, at);
}

const VALUE_DECODERS = [decodePage, decodeAssertion, decodeMatchedValues, decodeReadRequest, decodeReadResponse];

function decodeValue(value: Buffer | undefined): void {
  const control = { oid: '', critical: false, value };
  const decoders = [
    ...VALUE_DECODERS.map((decode) => () => decode(control)),
    () => decodePasswordModify(value),
    () => decodeCancel(value),
  ];
  for (const decode of decoders) {
    try {
      decode();
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
    }
  }
}

function readMessage(bytes: Buffer, start: number, end: number): void {
  const reader = new BerReader(bytes, start, end);
  const id = reader.integer();
  const tag = reader.peek();
  if (tag === OperationTag.searchEntry || tag === OperationTag.searchReference) {
    translation().part(bytes, reader.at, end, new BerWriter());
    (tag === OperationTag.searchEntry ? decodeEntry : decodeReference)(bytes, reader.at, end);
  } else if (Object.values<number>(ResultTag).includes(tag)) void translation().result(readResult(reader));
  else {
    const request = readRequest(reader);
    writeRequest(new BerWriter(), id, request);
    if ('controls' in request) decodeValue(request.kind === 'extended' ? request.value : request.controls[0]?.value);
    if (request.kind === 'search') parseFilter(formatFilter(request.filter));
  }
}

const SEARCH = '{04 dc=x}{0a~02}{0a~00}{02~00}{02~00}{01~00}';
const withControl = (value: string): string => `{4a cn=a}{a0{30{04 1.2.3}{01~ff}{04${value}}}}`;

const ber: Parser = {
  samples: [
    ...lines(`
      {60{02~03}{04 cn=a}{80 secret}}
      {60~02~01~03~04~00{a3{04 PLAIN}{04 x}}}
      {63${SEARCH}{a0{a3{04 cn}{04 a}}{a2{87 sn}}{a1{a5{04 l}{04 1}}{a8{04 o}{04 b}}}}{30{04 cn}{04 *}}}
      {63${SEARCH}{a1{a4{04 cn}{30{80 a}{81 b}{82 c}}}{a9{81 2.5.13.5}{82 cn}{83 a}{84~ff}}}~30~00}
      {66{04 cn=a}{30{30{0a~02}{30{04 sn;lang-de}{31{04 a}{04 b}}}}}}
      {68{04 cn=a}{30{30{04 objectClass}{31{04 top}}}}}
      {6c{04 cn=a}{04 cn=b}{01~ff}{80 dc=x}}
      {6e{04 cn=a}{30{04 cn}{04 a}}}
      {77{80 1.3.6.1.4.1.4203.1.11.1}{81{30{80 cn=a}{81 old}{82 new}}}}
      {50~07}
      ~42~00
      ${withControl('{30{02~10}{04 cookie}}')}
      ${withControl('{30{a3{04 cn}{04 a}}}')}
      {64{04 CN=a, o=real}{30{30{04 member}{31{04 cn=b,o=real}}}{30{04 objectClass}{31{04 user}}}{30{04 login;range=0-1}{31{04 a}}}}}
      {64{04 cn=a,o=real}{30{30{04 uniqueMember}{31{04 cn=b,o=real#'1'B}}}{30{04 ref}{31{04 ldap://h/o=real}}}}}{a0{30{04 1.2}}}
      {73{04 ldap://h/cn=a,o=real??sub}}
      {65{0a~0a}{04 o=real}{04 why}{a3{04 ldap://h/o=real}}}
      {67{0a~00}~04~00~04~00}{a0{30{04 1.3.6.1.1.13.2}{04{64{04 o=real}{30{30{04 cn}{31{04 a}}}}}}}}
      {78{0a~00}~04~00~04~00{8a 1.2}{8b x}}`).map((operation) => `{30{02~01}${operation}}`),
    '~30~05~02~01~01~42~00~30~81~06~02~01~02~50~01~01',
  ],
  prepare: assemble,
  refusals: [BerError, LdapError],
  parse(bytes) {
    const framer = new Framer({ maxMessageSize: 1 << 24, message: readMessage });
    const cut = (bytes.at(-1) ?? 0) % (bytes.length + 1);
    framer.push(bytes, cut);
    framer.push(bytes.subarray(cut), bytes.length - cut);
    return framer.pending > 0 ? 'incomplete' : '';
  },
};

const dn: Parser = {
  samples: lines(String.raw`
    uid=kim,ou=People,dc=example,dc=com
    CN=Doe\, Jane + sn=\C3\A9\20 ; 2.5.4.10 = "a, \"b\"" , c=DE
    uidNumber=7+telephoneNumber=\+1 555,member=cn\=a\,dc\=x,unknown;x=Zoë`),
  refusals: [LdapError],
  parse(bytes) {
    const text = bytes.toString();
    const pretty = schema.prettyDn(text);
    assert.equal(pretty, schema.tryDn(text)?.text);
    parseDn(formatDn(parseDn(text)));
    schema.dn(text);
  },
};

const filter: Parser = {
  samples: lines(String.raw`
    (&(objectClass=person)(|(cn=a*b\2A*c)(sn~=smith jones))(!(mail=*)))
    (|(uidNumber>=7)(createTimestamp<=20200101000000Z)(cn;lang-de=Zoë)(member=cn=a,dc=x))
    (&(cn:dn:2.5.13.5:=a)(:caseIgnoreMatch:=b)(uidNumber:1.2.840.113556.1.4.803:=6))
    uid=k\*m`),
  refusals: [LdapError],
  parse(bytes) {
    const parsed = parseFilter(bytes.toString());
    const printed = formatFilter(parsed);
    assert.doesNotThrow(() => assert.equal(formatFilter(parseFilter(printed)), printed));
    evaluate(parsed, ENTRY, schema);
    normalizeFilter(parsed, schema);
  },
};

const url: Parser = {
  samples: lines(`
    ldap://host.example:389/ou=a%20b,dc=x?cn,sn?sub?(cn=Zoë%3F)?!bindname=cn=a%2Cdc=x,e
    LDAPS://[fe80::1%25eth0]:636/??one
    ldapi://%2Frun%2Fldapi`),
  refusals: [LdapError],
  parse(bytes) {
    const parsed = parseUrl(bytes.toString());
    assert.doesNotThrow(() => parseUrl(formatUrl(parsed)));
  },
};

/** Each input goes to a quarter of the syntaxes and matching rules, which its first byte and its length choose. */
const values: Parser = {
  samples: lines(String.raw`
    20200229235960.50-0130
    20200101000000.000000Z#000000#000#000000
    { serialNumber '1F'H, issuer rdnSequence:"cn=a,o=""b""" }
    { issuer "cn=a", serialNumber -7 }
    7$cn=a
    cn=a,dc=x#'0101'B
    1 Main  St $ Town \24
    ( 1.2.840.10 NAME 'a' )
    any $ telex
    (host,user,domain)
    root=server:/path
    -1234
    1.2.840.10
    Zoë  Knight`).map((value) => `a${value}`),
  refusals: [],
  parse(bytes) {
    const [choice, value] = [bytes.at(0) ?? 0, bytes.subarray(1)];
    const chosen = (_: unknown, position: number): boolean => (position + choice + value.length) % 4 === 0;
    for (const syntax of schema.syntaxes.filter(chosen)) syntax.accepts(value, schema);
    for (const rule of MATCHING_RULES.filter(chosen)) {
      const key = rule.normalize(value, schema);
      if (key !== undefined) rule.matches(key, key);
    }
    soundsOf(value.toString());
  },
};

export const protocolParsers = { ber, dn, filter, url, values };
