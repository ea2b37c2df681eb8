import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import otherReader from 'ldif';
import { describe, expect, it } from 'vitest';
import { textAttribute } from '../../src/ldap/entry.ts';
import { entryFileStem, formatEntryFile, parseEntryFile } from '../../src/ldap/ldif/entry-file.ts';
import { formatLdif, parseLdif, readLdif } from '../../src/ldap/ldif/ldif.ts';
import { decodeText } from '../../src/ldap/text-file.ts';
import { scratchFolder } from '../support/system.ts';

const parse = (text: string | Buffer) => parseLdif(Buffer.from(text), 'in.ldif');
const requests = (text: string | Buffer) => parse(text).map(({ request }) => request);
const hex = (value: Buffer) => value.toString('hex');
const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16();

const SAMPLE = 'dn: cn=Zoë,dc=x\ncn: Zoë\ndescription: one\n  two €\nseeAlso:\n\ndn: dc=y\ndc:: eQ==\n';
const EXPECTED = [
  {
    kind: 'add',
    dn: 'cn=Zoë,dc=x',
    controls: [],
    attributes: [textAttribute('cn', 'Zoë'), textAttribute('description', 'one two €'), textAttribute('seeAlso', '')],
  },
  { kind: 'add', dn: 'dc=y', controls: [], attributes: [textAttribute('dc', 'y')] },
];

const ENCODED = {
  'UTF-8': Buffer.from(SAMPLE),
  'a byte-order mark': Buffer.from(`\uFEFF${SAMPLE}`),
  CRLF: Buffer.from(SAMPLE.replaceAll('\n', '\r\n')),
  CR: Buffer.from(SAMPLE.replaceAll('\n', '\r')),
  'UTF-16LE': Buffer.from(`\uFEFF${SAMPLE.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE': utf16be(`\uFEFF${SAMPLE}`),
  'UTF-16 without a mark': Buffer.from(SAMPLE, 'utf16le'),
  'Windows-1252': Buffer.from(SAMPLE.replace('€', '\u0080'), 'latin1'),
};
const SAVED = {
  ...ENCODED,
  'no final newline': Buffer.from(SAMPLE.trimEnd()),
  'a version line': Buffer.from(`version: 1\n${SAMPLE}`),
  'lines of blanks': Buffer.from(` \n${SAMPLE.replace('\n\n', '\n \t\n# next\n')}  \n`),
  tabs: Buffer.from(SAMPLE.replace('cn: ', 'cn:\t').replace('\n  two', '\n\t two')),
  'upper case': Buffer.from(SAMPLE.replaceAll('dn:', 'DN:')),
  'joined files': Buffer.from(SAMPLE.replace('\n\n', '\n\n\uFEFFversion: 1\n\n')),
  "ldapsearch's output": Buffer.from(
    `# extended LDIF\n# a folded\n comment\n\n${SAMPLE}\nref: ldap://other/dc=z\n\nsearch: 2\nresult: 0 Success\n\n# numEntries: 2\n`,
  ),
};

describe('reading', () => {
  it.each(Object.entries(SAVED))('takes %s, whole or a byte at a time', async (_name, bytes) => {
    expect(requests(bytes)).toEqual(EXPECTED);
    const stream = Readable.from([...bytes].map((byte) => Buffer.of(byte)));
    const streamed = await Readable.from(readLdif(stream, 'in.ldif')).toArray();
    expect(streamed.map(({ request }) => request)).toEqual(EXPECTED);
  });

  it.each(Object.entries(ENCODED))('decodes a text file in %s', (_name, bytes) => {
    expect(decodeText(bytes).text).toBe(SAMPLE);
  });

  it('joins a character that a fold cut in two', () => {
    const bytes = Buffer.from('dn: o=x\no: \u00C3\n \u00A9\n', 'latin1');
    expect(requests(bytes)[0]).toMatchObject({ attributes: [textAttribute('o', 'é')] });
  });

  it('reads change records and controls', () => {
    const text = `dn: o=a\ncontrol: 1.2.3 true:: AAE=\ncontrol: 1.2.4\nchangetype: delete\n
dn: o=b\nchangetype: Modify \nreplace: CN \ncn: x\ncn: y\n-\ndelete: sn\n-\nincrement: n\nn: 1\n
dn: o=c\nchangetype: moddn\nnewrdn: o=d\ndeleteoldrdn: 1\nnewsuperior: o=e\n`;
    expect(requests(text)).toEqual([
      {
        kind: 'delete',
        dn: 'o=a',
        controls: [
          { oid: '1.2.3', critical: true, value: Buffer.of(0, 1) },
          { oid: '1.2.4', critical: false, value: undefined },
        ],
      },
      {
        kind: 'modify',
        dn: 'o=b',
        controls: [],
        changes: [
          { operation: 'replace', ...textAttribute('CN', 'x', 'y') },
          { operation: 'delete', ...textAttribute('sn') },
          { operation: 'increment', ...textAttribute('n', '1') },
        ],
      },
      { kind: 'rename', dn: 'o=c', controls: [], newRdn: 'o=d', deleteOldRdn: true, newSuperior: 'o=e' },
    ]);
  });

  it('knows the line of each record and value', () => {
    const [first, second] = parse(SAMPLE);
    expect([first.line, first.lineOf(first.request.attributes[2].values[0]), second.line]).toEqual([1, 5, 7]);
  });

  it.each([
    ['dn: o=a\nsecret words\n', /line 2: expected "attribute: value"/],
    ['dn: o=a\n\n o: a\n', /line 3: the line starts with a space/],
    ['dn: o=a\n\no: a\n', /line 3: expected "dn:"/],
    ['dn: o=a\no: a\ndn: o=b\n', /line 3: .*empty line before it/],
    ['dn: o=a\no:: secret!\n', /line 2: .*not base64/],
    ['dn: o=a\nreplace: o\no: a\n', /line 2: .*needs "changetype: modify"/],
    ['dn: o=a\nchangetype: modify\nadd: o\no: a\nadd: l\n', /line 5: .*only "-"/],
    ['dn: o=a\nchangetype: edit\n', /line 2: the changetype is not known/],
    ['dn: o=a\nchangetype: delete\no: a\n', /line 3: "o" does not belong/],
    ['dn: o=a\no:< ldap:///o=a\n', /line 2: only file: URLs/],
    ['version: 2\n', /line 1: only "version: 1"/],
    ['search: 2\nresult: 4 Size limit exceeded\n', /line 2: .*entries may be missing/],
  ])('refuses %j', (text, message) => {
    expect(() => parse(text)).toThrow(message);
    expect(() => parse(text)).not.toThrow('secret');
  });

  it('can skip a bad record', () => {
    const errors = [];
    const good = parseLdif(Buffer.from('dn: o=a\nbad\n\ndn: o=b\n'), 'in.ldif', {
      onError: (e) => errors.push(e.line),
    });
    expect([good.map(({ request }) => request.dn), errors]).toEqual([['o=b'], [2]]);
  });

  it('refuses a record past the limit without reading on', async () => {
    const megabyte = Buffer.alloc(1 << 20, 'x');
    async function* endless() {
      for (;;) yield megabyte;
    }
    await expect(readLdif(endless(), 'in.ldif').next()).rejects.toThrow('larger than 64 MB');
  });
});

describe('other files', () => {
  const folder = scratchFolder();
  const write = (name: string, content: string | Buffer) => {
    writeFileSync(join(folder, name), content);
    return `file://${folder}/${name}`;
  };

  it('reads values and records from them', () => {
    const inner = write('inner.ldif', `dn: o=b\nphoto:< ${write('a photo', Buffer.of(0, 255))}\n`);
    const [, included, last] = parse(`dn: o=a\n\ninclude: ${inner}\n\ndn: o=c\n`);
    expect(included).toMatchObject({
      file: `${folder}/inner.ldif`,
      request: { attributes: [{ name: 'photo', values: [Buffer.of(0, 255)] }] },
    });
    expect(last.request.dn).toBe('o=c');
  });

  it('refuses a loop, an avalanche, a folder and a missing file', () => {
    const loop = write('loop.ldif', `include: file://${folder}/loop.ldif\n`);
    expect(() => parse(`include: ${loop}`)).toThrow('includes itself');
    let url = write('0.ldif', 'dn: o=a\n');
    for (let level = 1; level < 10; level++) url = write(`${level}.ldif`, `include: ${url}\n`.repeat(10));
    expect(() => parse(`include: ${url}`)).toThrow('more than 1000 includes');
    expect(() => parse(`include: file://${folder}`)).toThrow('not a regular file');
    expect(() => parse(`\ninclude: file://${folder}/none`)).toThrow(/in.ldif: line 2: cannot read/);
  });
});

describe('writing', () => {
  it('gives back any value, in lines of at most 78 bytes', () => {
    const value = fc.oneof(fc.uint8Array({ size: 'medium' }), fc.string({ size: 'large' })).map((v) => Buffer.from(v));
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme' }), fc.array(value, { minLength: 1 }), (dn, values) => {
        const entry = { dn, attributes: [{ name: 'description', values }] };
        const text = formatLdif(entry);
        const [read] = requests(text);
        expect([read.dn, read.attributes[0].values.map(hex)]).toEqual([dn, values.map(hex)]);
        expect(text).not.toMatch(/.{79}/);
      }),
    );
  });

  it('is understood by another reader', () => {
    fc.assert(
      fc.property(fc.string({ minLength: 1, size: 'large' }), (text) => {
        const [entry] = otherReader.parse(formatLdif({ dn: 'o=x', attributes: [textAttribute('o', text)] })).entries;
        expect(entry.attributes[0].value.value).toBe(text);
      }),
    );
  });

  it("makes entry files with slapd's names and header", () => {
    const text = formatEntryFile({ dn: 'cn=schema', attributes: [textAttribute('olcRootPW', 'x')] });
    expect(text).toMatch(/^# AUTO-GENERATED.*\n# CRC32 [0-9a-f]{8}\ndn: cn=schema\nolcRootPW:: eA==\n$/);
    expect(entryFileStem('cn={1}a.b/c:d')).toBe('cn={1}a\\2Eb\\2Fc\\3Ad');
    expect(() => parseEntryFile(Buffer.from(`${text}\n${text}`), 'f')).toThrow('a file of its own');
  });
});
