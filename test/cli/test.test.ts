import { readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { entriesOf, loadTree, metadirTest, workspace } from '../config/slapd-conf/support.ts';
import { CLI, metadir } from '../support/metadir.ts';
import { run } from '../support/system.ts';

const GOOD = 'database meta\nsuffix o=a\nuri ldap://127.0.0.1:1/o=a\n';
const SUCCESS = { code: 0, stdout: '', stderr: 'config file testing succeeded\n' };

test('answers to each of the names of slaptest', async () => {
  const { folder, file } = workspace(GOOD);
  symlinkSync(CLI, join(folder, 'slaptest'));
  expect(await metadir(['-Tt', '-f', file, '-d', 'stats,config'])).toEqual(SUCCESS);
  expect(await run(process.execPath, [join(folder, 'slaptest'), '-f', file])).toEqual(SUCCESS);
});

test('-Q leaves only the exit code', async () => {
  expect(await metadirTest('-Q', '-f', workspace(GOOD).file)).toEqual({ ...SUCCESS, stderr: '' });
  expect(await metadirTest('-Q', '-f', workspace('nonsense').file)).toEqual({ code: 1, stdout: '', stderr: '' });
});

test('-u writes nothing, and needs no data folder', async () => {
  const { file, directory } = workspace('database mdb\nsuffix o=a\ndirectory /nowhere\n');
  expect(await metadirTest('-u', '-f', file, '-F', directory)).toEqual(SUCCESS);
  expect(readdirSync(directory)).toEqual([]);
  expect((await metadirTest('-f', file)).stderr).toMatch(
    /line 3: directory: .*\n.*\nslaptest: bad configuration file!/,
  );
});

test('-v lists the databases, and -n needs one of them', async () => {
  const { file } = workspace(GOOD);
  expect((await metadirTest('-v', '-n1', '-f', file)).stderr).toContain('database {1}meta "o=a", with {0}uri\n');
  expect((await metadirTest('-n2', '-f', file)).stderr).toContain('there is no database 2; the last is 1');
});

test('leaves a folder that is not empty as it is', async () => {
  const { file, directory } = workspace(GOOD);
  writeFileSync(join(directory, 'notes'), '');
  const { code, stderr } = await metadirTest('-f', file, '-F', directory);
  expect([code, readdirSync(directory)]).toEqual([1, ['notes']]);
  expect(stderr).toMatch(/empty.*\nslaptest: bad configuration directory!\n$/);
});

test('names a file that is missing', async () => {
  expect((await metadirTest('-f', '/nowhere/slapd.conf')).stderr).toBe(
    'cannot read "/nowhere/slapd.conf": no such file or directory\nslaptest: bad configuration file!\n',
  );
});

test('shows the faulty lines of a slapd.d, without secrets', async () => {
  const { file, directory } = workspace(GOOD);
  await metadirTest('-f', file, '-F', directory);
  writeFileSync(
    join(directory, 'cn=config/olcDatabase={1}meta.ldif'),
    'dn: olcDatabase={1}meta\nobjectClass: olcMetaConfig\nolcDatabase: {1}meta\nolcSuffix: o=a\nolcDbOnErr: perhaps\n' +
      'olcRootPW: hidden-1\nolcRootPW: hidden-2\n',
  );
  const { stderr } = await metadirTest('-F', directory);
  expect(stderr).toContain('5 | olcDbOnErr: perhaps\n');
  expect(stderr).toContain('7 | olcRootPW:********\n');
  expect(stderr).not.toContain('hidden');
});

test("does not pass a file's control characters to the terminal", async () => {
  const { stderr } = await metadirTest('-f', workspace('\u001B[2Jclear\n').file);
  expect(stderr).toContain('\\x1b[2Jclear');
  expect(stderr).not.toContain('\u001B');
});

test('converts hundreds of targets in order', async () => {
  const uris = Array.from({ length: 200 }, (_, i) => `uri ldap://127.0.0.1:1/ou=t${i},o=a\n`);
  const { file, directory } = workspace(`include /bundled/core.schema\ndatabase meta\nsuffix o=a\n${uris.join('')}`);
  await metadirTest('-f', file, '-F', directory);
  const written = entriesOf(await loadTree(directory)).flatMap(({ entry }) => entry.attributes.get('olcDbURI') ?? []);
  expect(written.map(({ text }) => /t(\d+)/.exec(text)![1])).toEqual(uris.map((_, i) => String(i)));
});

test("takes the server's flags before -T, and its own there too", async () => {
  const { file } = workspace('database mdb\nsuffix o=a\ndirectory /nowhere\n');
  const server = '-s 0 -l LOCAL4 -nldap -h ldap:/// -u nobody -g nogroup -4 --workers=2 -d0'.split(' ');
  expect(await metadir([...server, '-T', 'test', '-u', '-f', file])).toEqual(SUCCESS);
  expect(await metadir(['-u', '-f', file, '-Tt'])).toEqual(SUCCESS);
  expect((await metadir(['-n', '2', '-u', '-Tt', '-f', file])).stderr).toContain('there is no database 2');
});
