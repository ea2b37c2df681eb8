import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { addTarget, filesIn, META, modify, TWO_TARGETS } from '../databases/config/support.ts';
import { metadir, writeConfig } from '../support/metadir.ts';
import { noSlapd, SLAPD } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const tool = (name: string, folder: string, input?: string) => metadir(['-T', name, '-n0', '-F', folder], { input });

describe.skipIf(noSlapd)('database 0, offline', () => {
  it('is dumped, loaded and modified, all or nothing', async () => {
    const { configFile, configDirectory } = writeConfig(TWO_TARGETS);
    await metadir(['test', '-f', configFile, '-F', configDirectory]);
    const { stdout: dump } = await tool('cat', configDirectory);
    const copy = scratchFolder();
    expect((await tool('add', copy, dump.replace('olcSuffix: dc=example', 'olcSuffix: nonsense'))).code).toBe(1);
    expect(readdirSync(copy)).toEqual([]);
    expect((await tool('add', copy, dump)).code).toBe(0);
    expect((await tool('cat', copy)).stdout).toBe(dump);
    expect((await tool('add', copy, dump)).code).toBe(1);

    const before = filesIn(copy);
    const ldif = (value: string) => [addTarget('uri', 'c'), modify(META, 'add', 'olcDbOnErr', value)].join('\n');
    expect(await tool('modify', copy, ldif('later'))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('line 6'),
    });
    expect(filesIn(copy)).toEqual(before);
    expect((await tool('modify', copy, ldif('stop'))).code).toBe(0);
    expect((await run(SLAPD, ['-T', 'cat', '-n0', '-F', copy])).stdout).toMatch(
      /olcDbOnErr: stop.*olcMetaSub: \{2\}uri/s,
    );
  });

  it('is built from the LDIF with which Debian sets slapd up', async () => {
    const folder = scratchFolder();
    const ldif = readFileSync('/usr/share/slapd/slapd.init.ldif', 'utf8')
      .replaceAll('@SUFFIX@', 'dc=example')
      .replaceAll(/\/var\/(lib\/ldap|run\/slapd)/g, scratchFolder());
    expect(await tool('add', folder, ldif)).toMatchObject({ code: 0 });
    expect((await run(SLAPD, ['-T', 'test', '-u', '-F', folder])).code).toBe(0);
  });
});

const ROOT = 'dn: cn=config\nobjectClass: olcGlobal\n\n';

it('numbers the entries of a load in the order written', async () => {
  const folder = scratchFolder();
  const list = (cn: string, module: string) =>
    `dn: cn=${cn},cn=config\nobjectClass: olcModuleList\nolcModuleLoad: ${module}\n\n`;
  const schema = (n: number) =>
    `dn: cn=own,cn=schema,cn=config\nobjectClass: olcSchemaConfig\nolcObjectIdentifier: m${n} 1.${n}\n\n`;
  const lists = list('module', 'rwm') + list('module{1}', 'pcache') + list('module', 'memberof');
  const schemas = `dn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\n\n${schema(1)}${schema(2)}`;
  expect(await tool('add', folder, ROOT + lists + schemas)).toMatchObject({ code: 0 });
  expect((await tool('cat', folder)).stdout).toMatch(
    /module\{0\}.*rwm.*module\{1\}.*pcache.*module\{2\}.*memberof.*\{0\}own.*m1.*\{1\}own.*m2/s,
  );
});

it("reads the bundled schema for one of slapd's files that is gone, and for no other", async () => {
  const [folder, gone] = [scratchFolder(), scratchFolder()];
  const start = `${ROOT}dn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\n\n`;
  const include = (name: string) => `include: file://${gone}/${name}.ldif\n\n`;
  expect(await tool('add', folder, start + include('own'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('own.ldif'),
  });
  const { code, stderr } = await tool('add', folder, start + include('core') + include('dsee'));
  expect([code, stderr]).toEqual([0, expect.stringMatching(/core.ldif.*bundled schema.*\n.*dsee.ldif.*left out/)]);
  expect((await metadir(['add', '-n0', '-F', folder, '-l', `${gone}/cosine.ldif`])).code).toBe(0);
  expect((await tool('cat', folder)).stdout.match(/(?<=^dn: cn=)\{\d\}\w+/gm)).toEqual(['{0}core', '{1}cosine']);
});
