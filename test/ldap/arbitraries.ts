import fc from 'fast-check';
import { BerWriter } from '../../src/ldap/ber-writer.ts';

/** A record as a plain object, which compares equal to what the decoders make. */
export const record = (fields: Record<string, fc.Arbitrary<unknown>>) => fc.record(fields, { noNullPrototype: true });
export const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined });
export const few = <T>(arbitrary: fc.Arbitrary<T>) => fc.array(arbitrary, { maxLength: 4 });
export const kind = (...kinds: string[]) => fc.constantFrom(...kinds);

/** Text made of the pieces that a parser treats specially. */
export const soup = (characters: string, ...words: string[]) =>
  fc.string({ unit: fc.constantFrom(...characters.split(''), ...words), maxLength: 16, size: 'max' });

/** Short values, and values around the sizes at which a BER length takes another byte. */
export const bytes = fc.oneof(
  { weight: 6, arbitrary: fc.uint8Array({ maxLength: 20 }).map((array) => Buffer.from(array)) },
  { weight: 2, arbitrary: soup('()*\\=é \0').map((text) => Buffer.from(text)) },
  { weight: 1, arbitrary: fc.integer({ min: 110, max: 260 }).map((size) => Buffer.alloc(size, size)) },
);
const someBytes = bytes.filter((value) => value.length > 0);
export const text = fc.oneof(fc.string(), fc.string({ unit: 'binary', maxLength: 80, size: 'max' }));
export const someText = text.filter((value) => value !== '');
export const description = kind('cn', 'objectClass', '2.5.4.3', 'cn;lang-ja', 'x_y', 'dn');
export const natural = fc.nat(2 ** 31 - 1);

const item = fc.oneof(
  record({ kind: kind('equal', 'greaterOrEqual', 'lessOrEqual', 'approximate'), attribute: description, value: bytes }),
  record({ kind: kind('present'), attribute: description }),
  record({
    kind: kind('substrings'),
    attribute: description,
    initial: optional(someBytes),
    any: few(someBytes),
    final: optional(someBytes),
  }).filter(({ initial, any, final }) => !!(initial ?? any[0] ?? final)),
  record({
    kind: kind('extensible'),
    attribute: optional(description),
    rule: optional(kind('caseExactMatch', '1.2.840.113556.1.4.803')),
    value: bytes,
    dnAttributes: fc.boolean(),
  }).filter(({ attribute, rule }) => !!(attribute ?? rule)),
);

export const { filter } = fc.letrec((tie) => ({
  filter: fc.oneof(
    { maxDepth: 3 },
    item,
    record({ kind: kind('and', 'or'), filters: few(tie('filter')) }),
    record({ kind: kind('not'), filter: tie('filter') }),
  ),
}));

export function encode(write: (writer: BerWriter) => void) {
  const writer = new BerWriter(1);
  write(writer);
  return writer.view();
}

/** Valid bytes with a few of them changed, and perhaps cut short. */
export function damaged(valid: fc.Arbitrary<Buffer>) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  return fc.tuple(valid, edits, fc.option(fc.nat(), { freq: 2 })).map(([original, changes, cut]) => {
    const copy = Buffer.from(original);
    for (const [at, byte] of changes) copy[at % copy.length] = byte;
    return cut === null ? copy : copy.subarray(0, cut % copy.length);
  });
}

/** What `parse` returns, or undefined if it refuses with one of the `expected` errors. Any other is passed on. */
export function attempt<T>(parse: () => T, ...expected: (new (...args: never[]) => Error)[]) {
  try {
    return parse();
  } catch (error) {
    if (expected.some((type) => error instanceof type)) return undefined;
    throw error;
  }
}
