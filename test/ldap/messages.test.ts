import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BerError, BerReader, Tag } from '../../src/ldap/ber-reader.ts';
import { writeEntry } from '../../src/ldap/entry.ts';
import { readRequest, writeRequest } from '../../src/ldap/request-codec.ts';
import { OperationTag, ResultTag } from '../../src/ldap/request.ts';
import { decodeEntry, readResult, writeBody, writeResult } from '../../src/ldap/response-codec.ts';
import { LdapError } from '../../src/ldap/result.ts';
import {
  attempt,
  bytes,
  damaged,
  description,
  encode,
  few,
  filter,
  kind,
  natural,
  optional,
  record,
  someText,
  text,
} from './arbitraries.ts';

const control = record({ oid: kind('1.2.3', '1.3.6.1.1.12'), critical: fc.boolean(), value: optional(bytes) });
const attributeFields = { name: description, values: few(bytes) };
const named = (name: string, fields = {}) => record({ kind: kind(name), dn: text, controls: few(control), ...fields });

const request = fc.oneof(
  named('bind', { version: fc.nat(127), mechanism: optional(text), credentials: bytes }),
  named('search', {
    scope: kind('base', 'one', 'sub', 'children'),
    derefAliases: fc.nat(3),
    sizeLimit: natural,
    timeLimit: natural,
    typesOnly: fc.boolean(),
    filter,
    attributes: few(text),
  }),
  named('compare', { attribute: description, value: bytes }),
  named('add', { attributes: few(record(attributeFields)) }),
  named('modify', {
    changes: few(record({ operation: kind('add', 'delete', 'replace', 'increment'), ...attributeFields })),
  }),
  named('delete'),
  named('rename', { newRdn: text, deleteOldRdn: fc.boolean(), newSuperior: optional(text) }),
  record({ kind: kind('extended'), oid: text, value: optional(bytes), controls: few(control) }),
  record({ kind: kind('abandon'), messageId: natural }),
  record({ kind: kind('unbind') }),
);

const result = record({
  code: fc.nat(4096),
  matchedDn: optional(someText),
  message: optional(someText),
  referrals: optional(fc.array(text, { minLength: 1, maxLength: 3 })),
  oid: optional(text),
  value: optional(bytes),
  controls: optional(fc.array(control, { minLength: 1, maxLength: 3 })),
});
const resultTag = fc.constantFrom(...Object.values(ResultTag));
const entry = record({ dn: text, attributes: few(record(attributeFields)) });

function open<T>(message: Buffer, read: (reader: BerReader) => T) {
  const reader = new BerReader(message);
  reader.enter(Tag.sequence);
  return [reader.integer(), read(reader)] as const;
}

test('a request is read as it was written', () => {
  fc.assert(
    fc.property(natural, request, (id, sent) => {
      expect(
        open(
          encode((writer) => writeRequest(writer, id, sent)),
          readRequest,
        ),
      ).toEqual([id, sent]);
    }),
    { numRuns: 300 },
  );
});

test('a result is read as it was written, and keeps none of the bytes that it was read from', () => {
  fc.assert(
    fc.property(natural, resultTag, result, (id, tag, sent) => {
      const message = encode((writer) => writeResult(writer, id, tag, sent));
      const received = open(message, readResult);
      message.fill(0);
      expect(received).toEqual([id, sent]);
    }),
  );
});

test('an entry survives being passed on under another message ID', () => {
  fc.assert(
    fc.property(natural, entry, (id, sent) => {
      const body = encode((writer) => writeEntry(writer, sent, OperationTag.searchEntry));
      const message = encode((writer) => writeBody(writer, id, body, 0, body.length));
      expect(open(message, (reader) => decodeEntry(message, reader.at, reader.end))).toEqual([id, sent]);
    }),
  );
});

test('a damaged request is refused, or is passed on as exactly what it was taken for', () => {
  const messages = request.map((sent) => encode((writer) => writeRequest(writer, 1, sent)));
  fc.assert(
    fc.property(damaged(messages), (message) => {
      const taken = attempt(() => open(message, readRequest)[1], BerError, LdapError);
      if (taken)
        expect(
          open(
            encode((writer) => writeRequest(writer, 1, taken)),
            readRequest,
          )[1],
        ).toEqual(taken);
    }),
    { numRuns: 1000 },
  );
});

test('a damaged result is refused, or has a code', () => {
  const messages = fc
    .tuple(resultTag, result)
    .map(([tag, sent]) => encode((writer) => writeResult(writer, 1, tag, sent)));
  fc.assert(
    fc.property(damaged(messages), (message) => {
      const taken = attempt(() => open(message, readResult)[1], BerError);
      if (taken) expect(Number.isInteger(taken.code)).toBe(true);
    }),
    { numRuns: 500 },
  );
});
