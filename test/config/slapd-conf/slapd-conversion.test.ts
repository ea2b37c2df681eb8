// What slapd's own conversion gets wrong: ours keeps the meaning, in a spelling that slapd loads.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { settingsOf } from '../../../src/config/model/layout.ts';
import { schemaOf } from '../../../src/config/model/tree-schema.ts';
import type { ConfigEntry, ConfigNode } from '../../../src/config/model/tree.ts';
import { noSlapd, STANDARD_SCHEMA } from '../../support/slapd.ts';
import { run } from '../../support/system.ts';
import { loadTree, metadirTest, outline, slaptest, workspace } from './support.ts';

const MODULES = ['back_ldap', 'back_meta', 'back_asyncmeta', 'rwm'].map((name) => `moduleload ${name}\n`).join('');
const HEAD = `include /etc/ldap/schema/core.schema\n${MODULES}`;
const URI = 'uri ldap://127.0.0.1:1/dc=x';
const LDAP = 'database ldap\nsuffix dc=x\nuri ldap://127.0.0.1:1';
const BIND = 'idassert-bind bindmethod=simple binddn=cn=a credentials=b';
const meta = (...lines: string[]) => ['database meta', 'suffix dc=x', ...lines].join('\n');

/** The slapd.conf, and the line that our conversion holds. */
type Row = [body: string, written: string];

const SLAPD_CANNOT_LOAD_ITS_OWN: Row[] = [
  [meta('quarantine 10,+', URI), 'olcDbQuarantine: 10,+'],
  [meta(URI, URI, 'default-target'), 'olcDbDefaultTarget:'],
  [meta(URI, 'subtree-exclude "ou=x y,dc=x"'), 'olcDbSubtreeExclude: "ou=x y,dc=x"'],
  [meta(URI, 'subtree-include "dn.subtree:ou=x y,dc=x"'), 'olcDbSubtreeInclude: "dn.subtree:ou=x y,dc=x"'],
  [meta(URI, 'subtree-exclude "dn.regex:^cn=a b"'), 'olcDbSubtreeExclude: "dn.regex:^cn=a b"'],
  [meta(URI, 'filter "cn=a b"'), 'olcDbFilter: "cn=a b"'],
  [meta(URI, BIND, 'idassert-authzFrom "dn:cn=a b"'), 'olcDbIDAssertAuthzFrom: "dn:cn=a b"'],
  [`${LDAP}\n${BIND}\nidassert-authzFrom "dn:cn=a b"`, 'olcDbIDAssertAuthzFrom: "dn:cn=a b"'],
  [`${LDAP}\n${BIND}\nidassert-passthru "dn:cn=a b"`, 'olcDbIDAssertPassThru: "dn:cn=a b"'],
  [meta(`${URI}??subordinate`), '/dc=x??subordinate'],
  [meta('uri "ldap://127.0.0.1:1/ou=a%3Fb,dc=x"'), '/ou=a%3Fb,dc=x'],
];

const SLAPD_LOSES_MEANING: Row[] = [
  [`${LDAP}\noverlay rwm\nsuffixmassage dc=x dc=y`, 'olcRwmRewrite: rwm-suffixmassage "dc=x" "dc=y"'],
  [`${LDAP}\noverlay rwm\nmap attribute uid cn`, 'olcRwmMap: attribute uid cn'],
  [`${LDAP}\noverlay rwm\nrewriteRule a b`, 'olcRwmRewrite: rwm-rewriteRule "a" "b"'],
  [meta('tls start', URI, 'tls none'), 'olcDbStartTLS: none'],
  [meta('network-timeout 5', URI, 'network-timeout 0'), 'olcDbNetworkTimeout: 0'],
  [meta('client-pr 5', URI, 'client-pr disable'), 'olcDbClientPr: disable'],
  [meta(URI, 'protocol-version 0'), 'olcDbProtocolVersion: 0'],
  [meta('timeout 5', URI), 'olcSuffix: dc=x\n  olcDbTimeout: 5'],
  [`${LDAP}\ntcp-user-timeout 500`, 'olcDbTcpUserTimeout: 500'],
  [`${LDAP}\nomit-unknown-schema on`, 'olcDbRemoveUnknownSchema: TRUE'],
  [meta(URI, 'idassert-bind bindmethod=sasl saslmech=EXTERNAL authz=native'), 'authz=native'],
  [meta(URI, `${BIND} flags=dn-authzid`), 'flags=dn-authzid'],
  [meta(URI, 'idassert-bind bindmethod=none'), 'olcDbIDAssertBind: bindmethod=none'],
  [meta('uri "ldap://127.0.0.1:1/ou=a%2541,dc=x"'), '/ou=a%2541,dc=x'],
];

async function convert(body: string) {
  const space = workspace(`${HEAD}${body}\n`);
  const { stderr } = await metadirTest('-f', space.file, '-F', space.directory);
  expect(stderr).toContain('config file testing succeeded');
  return { ...space, tree: await loadTree(space.directory) };
}

/** What the values of one attribute mean, wherever they stand. */
function meanings(tree: ConfigNode, attribute: string) {
  const { schema } = schemaOf(tree, catalog);
  const below = ({ entry, children }: ConfigNode, parent?: ConfigEntry): string[] => {
    const setting = settingsOf(entry, parent, catalog).get(attribute);
    const values = (entry.attributes.get(attribute) ?? []).map(({ text }) => setting!.syntax.parse(text, schema));
    return [
      ...values.map((value) => inspect(value, { depth: 8 })),
      ...children.flatMap((child) => below(child, entry)),
    ];
  };
  return [...new Set(below(tree))];
}

describe.skipIf(noSlapd)('conversion', () => {
  const asyncRows = SLAPD_CANNOT_LOAD_ITS_OWN.filter(([body]) => /^database meta(?!.*filter)/s.test(body)).map(
    ([body, written]): Row => [body.replace('meta', 'asyncmeta'), written],
  );

  test.each([...SLAPD_CANNOT_LOAD_ITS_OWN, ...asyncRows, ...SLAPD_LOSES_MEANING])(
    'keeps the meaning of %j, and slapd loads it',
    async (body, written) => {
      const { tree, directory } = await convert(body);
      expect(outline(tree).join('\n')).toContain(written);
      expect((await slaptest('-u', '-F', directory)).stderr).toContain('config file testing succeeded');
    },
  );

  test.each([...SLAPD_CANNOT_LOAD_ITS_OWN, ...asyncRows])(
    "recovers slapd's conversion of %j",
    async (body, written) => {
      const ours = await convert(body);
      const { file, directory } = workspace(`${HEAD}${body}\n`);
      await slaptest('-f', file, '-F', directory);
      expect((await metadirTest('-F', directory)).stderr).toContain('config file testing succeeded');
      const theirs = await loadTree(directory);
      const attribute = /^olc\w+/.exec(written)?.[0] ?? 'olcDbURI';
      if (attribute === 'olcDbDefaultTarget') expect(outline(theirs)).toContain('  olcDbDefaultTarget: 1');
      else expect(meanings(theirs, attribute)).toEqual(meanings(ours.tree, attribute));
    },
  );

  test.each([`${BIND}"\\" c"`, 'rewriteRule "a\\" b" c'])('refuses %s, which cn=config cannot hold', async (line) => {
    const { file, directory } = workspace(`${HEAD}${meta(URI, line)}\n`);
    const { code, stderr } = await metadirTest('-f', file, '-F', directory);
    expect(code).toBe(1);
    expect(stderr).toMatch(/line 9: .*a quote followed by a space/);
  });

  test('writes no log level where the file has none', async () => {
    expect(outline((await convert(meta(URI))).tree).join('\n')).not.toContain('olcLogLevel');
  });
});

describe.skipIf(noSlapd)("Debian's files", () => {
  const TEMPLATE = '/usr/share/slapd/slapd.init.ldif';

  test.runIf(existsSync(TEMPLATE))('the packaged slapd.d passes, and slapd reads it when printed', async () => {
    const { folder, file, directory } = workspace('');
    mkdirSync(join(folder, 'data'));
    const input = readFileSync(TEMPLATE, 'utf8')
      .replaceAll('@SUFFIX@', 'dc=example')
      .replace('@PASSWORD@', 'secret')
      .replace('/var/lib/ldap', join(folder, 'data'))
      .replaceAll('/var/run/slapd', folder);
    expect((await run('/usr/sbin/slapadd', ['-n0', '-F', directory], { input })).code).toBe(0);
    const { stdout, stderr } = await metadirTest('-u', '-F', directory, '--print');
    expect(stderr).toBe('config file testing succeeded\n');
    writeFileSync(file, stdout);
    expect((await slaptest('-u', '-f', file)).stderr).toContain('config file testing succeeded');
  });

  test('every schema file that ships with slapd is read without a warning', async () => {
    const more = 'collective corba duaconf dyngroup java misc namedobject openldap pmi'.split(' ');
    const { file, directory } = workspace(
      STANDARD_SCHEMA + more.map((name) => `include /etc/ldap/schema/${name}.schema\n`).join(''),
    );
    expect((await metadirTest('-f', file, '-F', directory)).stderr).toBe('config file testing succeeded\n');
    expect((await slaptest('-F', directory)).stderr).toContain('config file testing succeeded');
  });
});

describe.skipIf(noSlapd)('a file with every directive', () => {
  function sample() {
    const space = workspace('');
    for (const name of ['sub', 'local', 'cache', 'ldif']) mkdirSync(join(space.folder, name));
    const text = readFileSync(join(import.meta.dirname, 'every-directive.conf'), 'utf8');
    writeFileSync(space.file, text.replaceAll('FOLDER', space.folder));
    return space;
  }

  async function expectBothToRead({ file, directory }: ReturnType<typeof sample>) {
    const { stdout, stderr } = await metadirTest('-u', '-F', directory, '--print');
    expect(stderr).toContain('config file testing succeeded');
    writeFileSync(file, stdout);
    expect((await slaptest('-u', '-f', file)).stderr).toContain('config file testing succeeded');
  }

  test('is converted into what slapd loads, and printed as what slapd reads', async () => {
    const space = sample();
    expect((await metadirTest('-f', space.file, '-F', space.directory)).code).toBe(0);
    expect((await slaptest('-u', '-F', space.directory)).stderr).toContain('config file testing succeeded');
    await expectBothToRead(space);
  });

  test('is loaded when slapd has converted it', async () => {
    const space = sample();
    await slaptest('-f', space.file, '-F', space.directory);
    await expectBothToRead(space);
  });
});
