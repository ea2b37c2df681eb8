import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDirective } from '../../../src/config/slapd-conf/quoting.ts';
import { Findings } from '../../../src/config/slapd-conf/statement.ts';
import { tokenize } from '../../../src/config/slapd-conf/tokenizer.ts';
import { escapeDnValue } from '../../../src/ldap/dn.ts';
import { metadirTest, outline, translate, workspace } from './support.ts';

const awkward = fc.string({ unit: fc.constantFrom(...'ab "\\#\t=,é\''.split('')), maxLength: 8 });

test('any words are read back as they were written', () => {
  fc.assert(
    fc.property(fc.array(awkward, { maxLength: 4 }), (args) => {
      const read = [...tokenize(`${formatDirective('name', args)}\nnext`, 'file', new Findings(), [])];
      expect(read.map((statement) => statement.args)).toEqual([args, []]);
    }),
  );
});

/** Written without the code under test: every character that is not a letter is protected by a backslash. */
const line = (name: string, ...args: string[]) =>
  [name, ...args.map((word) => `"${word.replaceAll(/\W/g, '\\$&')}"`)].join(' ');
const some = (...choices: fc.Arbitrary<string>[]) =>
  fc.tuple(...choices.map((choice) => fc.option(choice, { freq: 2 }))).map((lines) => lines.filter(Boolean).join('\n'));
const one = (...lines: string[]) => fc.constantFrom(...lines);

// cn=config has no spelling for a quote before white space.
const secret = awkward.filter((text) => !/"\s/.test(text)).map((text) => `p${text}`);
const name = awkward.map((text) => `ou=${escapeDnValue(`x${text.replaceAll(/["\t]/g, '')}y`)}`);

const shared = some(
  fc.nat(5000).map((seconds) => `network-timeout ${seconds}`),
  one('rebind-as-user', 'rebind-as-user NO', 'chase-referrals yes'),
  one('timeout 5', 'timeout bind=1 search=2'),
  one('tls none', 'tls try-start', 'protocol-version 0'),
);
const identity = some(
  fc
    .tuple(name, secret)
    .map(([dn, password]) => line('idassert-bind', 'bindmethod=simple', `binddn=${dn}`, `credentials=${password}`)),
  name.map((dn) => line('idassert-authzFrom', `dn.exact:${dn}`)),
);
const rewriting = (prefix: string) =>
  some(
    name.map((dn) => line(`${prefix}suffixmassage`, 'o=top', dn)),
    one('^\\(a b\\)$', '^a\\.(#)$').map((pattern) => line(`${prefix}rewriteRule`, pattern, 'b c', ':@')),
    one(`${prefix}map attribute uid cn`, `${prefix}map attribute *`),
  );
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((lines) => lines.join('\n'));
const common = joined(
  one('suffix o=top\nrootdn cn=root,o=top'),
  some(
    awkward.map((text) => line('rootpw', `p${text}`)),
    name.map((dn) => line('access', 'to', `dn.subtree=${dn}`, 'by', 'users', 'read', 'by', '*', 'none')),
    one('limits anonymous size=2', 'sizelimit unlimited', 'readonly on', 'restrict write'),
  ),
);
const target = joined(
  name.map((dn) => line('uri', `ldap://127.0.0.1:1/${encodeURIComponent(dn)},o=top`, 'ldap://127.0.0.1:2/')),
  shared,
  identity,
  rewriting(''),
  some(one('filter "cn=a b"', 'subtree-exclude "dn.regex:^cn=a b"')),
);
const configuration = joined(
  one('include /bundled/core.schema'),
  some(
    one('loglevel stats 0x80', 'idletimeout 010'),
    one('timelimit 9', 'security ssf=0', 'overlay rwm\nrwm-rewriteEngine on'),
  ),
  fc.oneof(
    joined(
      one('database meta'),
      common,
      shared,
      fc.array(target, { minLength: 1, maxLength: 3 }).map((all) => all.join('\n')),
    ),
    joined(
      one('database ldap\nuri ldap://127.0.0.1:1'),
      common,
      shared,
      identity,
      one('overlay rwm'),
      rewriting('rwm-'),
    ),
  ),
);

test('slapd.conf to slapd.d to slapd.conf keeps every value', async () => {
  const settings = (lines: string[]) =>
    lines
      .join('\n')
      .replace(/^cn=\{0\}\w+,cn=schema/m, '')
      .split(/\n(?! )/);
  const unordered = (entry: string) => entry.split('\n').sort((a, b) => a.split(':')[0].localeCompare(b.split(':')[0]));
  await fc.assert(
    fc.asyncProperty(configuration, async (text) => {
      const { file, directory } = workspace(text);
      expect((await metadirTest('-f', file, '-F', directory)).stderr).toContain('succeeded');
      const { stdout } = await metadirTest('-F', directory, '--print');
      const again = translate(stdout);
      expect(again.errors).toEqual([]);
      expect(settings(outline(again.tree)).map(unordered)).toEqual(
        settings(outline(translate(text).tree)).map(unordered),
      );
    }),
    { numRuns: 30 },
  );
});
