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
