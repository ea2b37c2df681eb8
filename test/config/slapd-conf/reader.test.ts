import { symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { translateSlapdConf } from '../../../src/config/slapd-conf/translate.ts';
import { BUNDLED_SCHEMAS } from '../../../src/schema/definitions/bundled.ts';
import { entriesOf, metadirTest, outline, translate, workspace } from './support.ts';

const CLEAN = `database meta
suffix "o=Société"
uri "ldap://127.0.0.1:1/ou=a b,o=Société"
idassert-bind bindmethod=simple
 binddn=cn=a credentials=clé mode=none
chase-referrals no
`;

describe('a file as it was saved', () => {
  const utf16 = Buffer.from(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`, 'utf16le');
  test.each(
    Object.entries({
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      'a byte-order mark': `\uFEFF${CLEAN}`,
      'UTF-16LE': utf16,
      'UTF-16BE': Buffer.from(utf16).swap16(),
      capitals: CLEAN.replaceAll(/^\S+|meta|no$/gm, (word) => word.toUpperCase()),
      tabs: CLEAN.replaceAll(/^(\S*) /gm, '$1\t\t'),
      'lines of blanks': CLEAN.replaceAll(/^(?=\S)/gm, '\n \t\n'),
      'trailing blanks': CLEAN.replaceAll('\n', ' \t\n'),
      'no final newline': CLEAN.trimEnd(),
      comments: CLEAN.replaceAll('\n', ' # it\'s a 3" note\n'),
      backslashes: CLEAN.replace('simple\n ', 'simple \\\n'),
    }),
  )('with %s gives what the clean one gives', (_, content) => {
    const { tree, errors, warnings } = translate(content);
    expect([...errors, ...warnings]).toEqual([]);
    expect(outline(tree)).toEqual(outline(translate(CLEAN).tree));
    expect(outline(tree)).toContain('  olcSuffix: o=Société');
  });
});

test('Latin-1 in a value is read, with a warning that it is a guess', () => {
  const { tree, warnings } = translate(Buffer.from(CLEAN, 'latin1'));
  expect(outline(tree)).toEqual(outline(translate(CLEAN).tree));
  expect(warnings.map(({ message }) => message)).toEqual([expect.stringMatching(/line 2: suffix: .* read as Latin-1/)]);
});

test('an empty file draws a warning', () => {
  expect(translate('').warnings.map(({ reason }) => reason)).toEqual(['the file has no directives']);
});

describe('include', () => {
  test('carries the database into the file and out of it, and each value knows its line', () => {
    const { folder, file } = workspace('');
    const inner = join(folder, 'inner.conf');
    writeFileSync(inner, '\nsuffix o=a\ndatabase null\n');
    writeFileSync(file, `database null\ninclude ${inner}\nsuffix o=b\n`);
    const suffixes = entriesOf(translateSlapdConf(file, catalog).tree).flatMap(({ index, entry }) =>
      (entry.attributes.get('olcSuffix') ?? []).map(({ text, origin }) => [index, text, origin!.file, origin!.line]),
    );
    expect(suffixes).toEqual([
      [1, 'o=a', inner, 2],
      [2, 'o=b', file, 3],
    ]);
  });

  test.each(['schema', 'ldif'])('of each missing standard .%s uses the bundled one, and says so', async (extension) => {
    const { file } = workspace(BUNDLED_SCHEMAS.map((name) => `include /elsewhere/${name}.${extension}\n`).join(''));
    const { code, stderr } = await metadirTest('-f', file);
    expect(code).toBe(0);
    expect(stderr.match(/the bundled schema of that name is used/g)).toHaveLength(BUNDLED_SCHEMAS.length);
  });

  test('reads a schema in LDIF', () => {
    const path = join(workspace('').folder, 'own.ldif');
    writeFileSync(path, "dn: cn=own,cn=schema,cn=config\nolcAttributeTypes: {0}( 1.2.3 NAME 'own'\n  SUP name )\n");
    expect(outline(translate(`include ${path}\n`).tree)).toEqual([
      'cn={0}own,cn=schema,cn=config',
      "  olcAttributeTypes: ( 1.2.3 NAME 'own' SUP name )",
    ]);
  });

  test('finds a loop through another name', () => {
    const { folder, file } = workspace('');
    symlinkSync(file, join(folder, 'link'));
    writeFileSync(file, `include ${folder}/link\ninclude ${folder}/link\n`);
    expect(translateSlapdConf(file, catalog).errors.map(({ reason }) => reason)).toEqual([
      expect.stringContaining('the includes form a loop'),
    ]);
  });

  test('stops when files multiply', () => {
    const { folder } = workspace('');
    for (let i = 0; i <= 30; i++)
      writeFileSync(`${folder}/${i}`, `include ${folder}/${i + 1}\n`.repeat(i < 30 ? 2 : 0));
    expect(translateSlapdConf(`${folder}/0`, catalog).errors.map(({ reason }) => reason)).toEqual([
      'more than 10000 files are included',
    ]);
  });
});

test('refuses a file past the limit, and one that is not slapd.conf', () => {
  const { file } = workspace('');
  truncateSync(file, 17 << 20);
  expect(translateSlapdConf(file, catalog).errors[0].reason).toContain('past its limit of 16 MiB');
  expect(translate('dn: cn=config\ncn: config\n').errors[0].reason).toContain('is LDIF');
  expect(translate(Buffer.from([0x7f, 0x45, 0x4c, 0x46, 0, 0])).errors[0].reason).toContain('not a text file');
});

test('gives up on a file that is all faults', () => {
  const { errors } = translate('nonsense\n'.repeat(5000));
  expect(errors.at(-1)!.message).toMatch(/line 1000: nonsense: reading stops here, after 1000 faults/);
});

test.each([
  ['many lines', 'sizelimit 5\n'.repeat(101)],
  ['one long line', `database ldap\nidassert-method simple ${'a=b '.repeat(200_000)}`],
])('bounds a setting that adds up, in %s', (_, content) => {
  expect(translate(content).errors.map(({ reason }) => reason)).toEqual([
    expect.stringContaining('more than 100 words'),
  ]);
});
