import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BerError, BerReader, Tag } from '../../src/ldap/ber-reader.ts';
import { bytes, encode, text } from './arbitraries.ts';

const reader = (hex: string) => new BerReader(Buffer.from(hex, 'hex'));

test.each([
  [0, '020100'],
  [127, '02017f'],
  [128, '02020080'],
  [-128, '020180'],
  [-129, '0202ff7f'],
  [2 ** 31 - 1, '02047fffffff'],
])('%i is written in the fewest bytes', (value, hex) => {
  expect(encode((writer) => writer.integer(value)).toString('hex')).toBe(hex);
});

test('integers, text and bytes are read as they were written', () => {
  fc.assert(
    fc.property(fc.integer(), text, bytes, (number, string, value) => {
      const written = new BerReader(
        encode((writer) => {
          writer.integer(number);
          writer.text(string);
          writer.octets(value);
        }),
      );
      expect([written.integer(), written.name(), written.octets(), written.peek()]).toEqual([
        number,
        string,
        value,
        -1,
      ]);
    }),
  );
});

test('an element comes out the same whatever length was guessed for it', () => {
  const sizes = [0, 127, 128, 255, 256, 65_535, 65_536];
  for (const size of sizes) {
    const content = Buffer.alloc(size, 'abc');
    for (const guess of [...sizes, 2 ** 24]) {
      const written = encode((writer) => {
        const mark = writer.begin(Tag.octets, guess);
        writer.raw(content);
        writer.end(mark);
      });
      expect(written.equals(encode((writer) => writer.octets(content)))).toBe(true);
    }
  }
});

test('the padded lengths that Active Directory sends are read', () => {
  expect(reader('0484000000026869').text()).toBe('hi');
});

test.each(['', '04', '0480', '040561', '0485000000000161', '0484ffffffff', '020161'])('%j is not a string', (hex) => {
  expect(() => reader(hex).text()).toThrow(BerError);
});

test('a name that is not UTF-8 differs from one that holds the replacement character', () => {
  expect([reader('0401ff').name(), reader('0403efbfbd').name()]).toEqual(['\0', '\ufffd']);
});
