// Shows why the wire and users' files do not go through the ldapjs and ldif packages.
import { createRequire } from 'node:module';
import ldif from 'ldif';
import { BerWriter } from '../../src/ldap/ber-writer.ts';
import { type Entry, textAttribute, writeEntry } from '../../src/ldap/entry.ts';
import { parseLdif } from '../../src/ldap/ldif/ldif.ts';
import { OperationTag } from '../../src/ldap/request.ts';
import { decodeEntry, writeBody } from '../../src/ldap/response-codec.ts';

const fromLdapjs = createRequire(createRequire(import.meta.url).resolve('ldapjs'));
const { BerReader } = fromLdapjs('@ldapjs/asn1');
const { LdapMessage } = fromLdapjs('@ldapjs/messages');

function encode(entry: Entry): { body: Buffer; message: Buffer } {
  const [body, message] = [new BerWriter(), new BerWriter()];
  writeEntry(body, entry, OperationTag.searchEntry);
  writeBody(message, 1, body.bytes, 0, body.length);
  return { body: body.view(), message: message.view() };
}

/** Decodes a message and encodes it again, as a proxy built on the package would. */
function throughLdapjs(message: Buffer): Buffer {
  return LdapMessage.parse(new BerReader(message)).toBer().buffer;
}

function throughOurs(body: Buffer): Buffer {
  return encode(decodeEntry(body, 0, body.length)).message;
}

function microseconds(work: () => unknown): string {
  const rounds = 20_000;
  for (let i = 0; i < rounds; i++) work();
  const began = performance.now();
  for (let i = 0; i < rounds; i++) work();
  return `${(((performance.now() - began) * 1000) / rounds).toFixed(1)} µs`;
}

function reads(parse: () => unknown): string {
  try {
    parse();
    return 'read';
  } catch {
    return 'refused';
  }
}

const photo = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const binary = encode({ dn: 'cn=a', attributes: [{ name: 'jpegPhoto', values: [photo] }] });
const attributes = Array.from({ length: 13 }, (_, i) => textAttribute(`attribute${i}`, `the value of number ${i}`));
const person = encode({ dn: 'uid=ada,ou=people,dc=example,dc=com', attributes });
const valueOf = (message: Buffer): Buffer =>
  Buffer.from(LdapMessage.parse(new BerReader(message)).attributes[0].values[0]);
const fate = (message: Buffer): string => (message.includes(photo) ? 'intact' : 'damaged');

const rows: Record<string, { package: string; metadir: string }> = {
  'ldapjs: a binary value, as decoded': {
    package: fate(valueOf(binary.message)),
    metadir: fate(throughOurs(binary.body)),
  },
  'ldapjs: decode and encode an entry': {
    package: microseconds(() => throughLdapjs(person.message)),
    metadir: microseconds(() => throughOurs(person.body)),
  },
};
for (const [name, text] of [
  ['an empty value', 'dn: cn=a\ndescription:\n'],
  ['raw UTF-8', 'dn: cn=a\ncn: Zoë\n'],
  ['a byte-order mark', '\uFEFFdn: cn=a\ncn: a\n'],
]) {
  rows[`ldif: ${name}`] = {
    package: reads(() => ldif.parse(text)),
    metadir: reads(() => parseLdif(Buffer.from(text), name)),
  };
}
console.table(rows);
