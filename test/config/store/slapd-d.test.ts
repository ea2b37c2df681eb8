import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { createStore } from '../../../src/config/store/open.ts';
import { connect } from '../../support/client.ts';
import { noSlapd, SLAPD, STANDARD_SCHEMA, startSlapd } from '../../support/slapd.ts';
import { missing, run, scratchFolder } from '../../support/system.ts';
import { storeContract } from './contract.ts';
import {
  contents,
  insertTarget,
  ldifOf,
  META,
  newSlapdD,
  NOTE,
  open,
  sampleTree,
  target,
  targetNames,
  treeOf,
  withTargets,
} from './trees.ts';

const targetFile = (folder: string, index: number) => join(folder, META, `olcMetaSub={${index}}uri.ldif`);
const edit = (path: string, from: string | RegExp, to: string) =>
  fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace(from, to));

async function loaded(given?: string) {
  const folder = given ?? (await newSlapdD());
  const store = await open(folder);
  return { folder, store, stored: await store.load() };
}

storeContract(async (tree) => {
  const folder = await newSlapdD(tree);
  const store = await open(folder);
  return { store, reopen: () => store.close().then(() => open(folder)) };
});

describe('writing', () => {
  it('touches only the files that differ, and keeps them private', async () => {
    const folder = await newSlapdD();
    edit(targetFile(folder, 0), 'dn:', '# kept by hand\ndn:');
    const { store, stored } = await loaded(folder);
    const before = contents(folder);
    const { ino } = fs.statSync(targetFile(folder, 1));
    await store.commit(
      stored,
      withTargets(stored.tree, (targets) => [...targets, target('c')]),
      NOTE,
    );
    expect(contents(folder)).toEqual({
      ...before,
      [`${META}/olcMetaSub={2}uri.ldif`]: expect.stringContaining('ou=c'),
    });
    expect(fs.statSync(targetFile(folder, 1)).ino).toBe(ino);
    const paths = [
      targetFile(folder, 2),
      join(folder, META),
      join(folder, '.metadir/journal'),
      join(folder, '.metadir'),
    ];
    expect(paths.map((path) => fs.statSync(path).mode & 0o777)).toEqual([0o600, 0o750, 0o600, 0o700]);
  });

  it('moves the children of a renumbered database, and leaves no empty folder', async () => {
    const { folder, store, stored } = await loaded();
    const meta = stored.tree.children.at(-1);
    const first = { entry: { ...meta.entry, id: target('other').entry.id }, children: [] };
    const tree = { ...stored.tree, children: stored.tree.children.toSpliced(-1, 0, first) };
    await store.commit(stored, tree, NOTE);
    expect(contents(folder)).toEqual(contents(await newSlapdD(tree)));
  });

  it('refuses a name that no file can have', async () => {
    const { folder, store, stored } = await loaded();
    const before = contents(folder);
    const long = { entry: { ...target('c').entry, name: '.'.repeat(100) }, children: [] };
    await expect(
      store.commit(
        stored,
        withTargets(stored.tree, () => [long]),
        NOTE,
      ),
    ).rejects.toThrow('too long');
    expect(contents(folder)).toEqual(before);
  });

  it('goes on when its own folder is cleaned away', async () => {
    const { folder, store, stored } = await loaded();
    const next = await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    fs.rmSync(join(folder, '.metadir'), { recursive: true });
    await store.commit(next, insertTarget(next.tree, 'd'), NOTE);
    await store.close();
    expect(await (await open(folder)).history()).toHaveLength(3);
  });

  it('fills only an empty folder that exists', async () => {
    const tree = treeOf('dn: cn=config\n');
    await expect(createStore(await newSlapdD(), tree, catalog)).rejects.toThrow('is not empty');
    await expect(createStore(join(scratchFolder(), 'none'), tree, catalog)).rejects.toThrow('does not exist');
  });

  it('has one writer and any number of readers', async () => {
    const { folder, store, stored } = await loaded();
    await expect(open(folder)).rejects.toThrow('in use by another metadir');
    const next = await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    const reader = await open(folder, true);
    const seen = await reader.load();
    expect([seen.revision, ldifOf(seen.tree)]).toEqual([next.revision, ldifOf(next.tree)]);
    await expect(reader.commit(seen, stored.tree, NOTE)).rejects.toMatchObject({ result: { code: 53 } });
  });
});

describe('files made by hand', () => {
  it('load with gaps, other names and encodings, and are put right by the next change', async () => {
    const folder = await newSlapdD();
    fs.renameSync(targetFile(folder, 0), targetFile(folder, 7));
    fs.copyFileSync(targetFile(folder, 1), targetFile(folder, 3));
    edit(targetFile(folder, 3), 'ou=b', 'ou=copy');
    const partners = '\uFEFFdn: olcMetaSub=uri\r\nobjectclass: olcMetaTargetConfig\r\nolcDbURI: ldap://h/ou=p,dc=x';
    fs.writeFileSync(join(folder, META, 'partners.ldif'), partners, 'utf16le');
    fs.writeFileSync(join(folder, META, '.#draft.ldif'), 'not LDIF');
    const { store, stored } = await loaded(folder);
    expect(targetNames(stored.tree)).toEqual(['b', 'copy', 'a', 'p']);
    const { tree } = await store.commit(
      stored,
      withTargets(stored.tree, (all) => [...all, target('z')]),
      NOTE,
    );
    fs.rmSync(join(folder, META, '.#draft.ldif'));
    expect(contents(folder)).toEqual(contents(await newSlapdD(tree)));
  });

  it('are never overwritten before they were loaded, and then enter the history', async () => {
    const { folder, store, stored } = await loaded();
    edit(targetFile(folder, 0), 'ou=a', 'ou=x');
    await expect(store.commit(stored, insertTarget(stored.tree, 'c'), NOTE)).rejects.toMatchObject({
      result: { code: 51 },
    });
    const edited = await store.load(stored);
    const { tree } = await store.commit(edited, insertTarget(edited.tree, 'c'), NOTE);
    expect(targetNames(tree)).toEqual(['c', 'x', 'b']);
    expect((await store.history()).slice(-2).map(({ author }) => author)).toEqual(['file', 'cn=config']);
  });

  it('get another entryCSN, which is the same on every load', async () => {
    const folder = scratchFolder();
    await createStore(folder, treeOf('dn: cn=config\nolcIdleTimeout: 5\n'), catalog);
    const csn = async () => (await (await open(folder, true)).load()).tree.entry.attributes.get('entryCSN')[0].text;
    const before = await csn();
    expect(contents(folder)['cn=config.ldif']).toContain(before);
    edit(join(folder, 'cn=config.ldif'), 'Timeout: 5', 'Timeout: 6');
    expect(await csn()).not.toBe(before);
    expect(await csn()).toBe(await csn());
  });

  it('name the file and line of a fault, and block changes until it is mended', async () => {
    const { folder, store, stored } = await loaded();
    edit(targetFile(folder, 1), 'olcDbURI:', 'olcDbURI ');
    await expect(store.load(stored)).rejects.toThrow(`${targetFile(folder, 1)}: line 6: expected`);
    await expect(store.commit(stored, insertTarget(stored.tree, 'c'), NOTE)).rejects.toThrow('changed by somebody');
    edit(targetFile(folder, 1), 'olcDbURI ', 'olcDbURI:');
    expect(await store.load(stored)).toBe(stored);
  });

  it('are not adopted from the folder of an entry that was removed', async () => {
    const folder = await newSlapdD();
    fs.rmSync(join(folder, `${META}.ldif`));
    const { store, stored } = await loaded(folder);
    expect(store.logged).toEqual([expect.stringContaining('are not loaded')]);
    await expect(store.commit(stored, sampleTree([]), NOTE)).rejects.toThrow('in the way');
  });
});

describe.concurrent('watching', () => {
  async function watched(folder: string) {
    const { store, stored } = await loaded(folder);
    let latest = stored;
    const changed = vi.fn(async () => (latest = await store.load(latest)));
    store.watch(changed);
    const serves = (names: string[]) => vi.waitFor(() => expect(targetNames(latest.tree)).toEqual(names), 20_000);
    return { store, stored, changed, serves };
  }

  it('tells of an edited, an added and a removed file, but not of its own writes', async () => {
    const folder = await newSlapdD();
    const { store, stored, changed, serves } = await watched(folder);
    await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    edit(targetFile(folder, 0), 'ou=c', 'ou=x');
    await serves(['x', 'a', 'b']);
    fs.copyFileSync(targetFile(folder, 1), targetFile(folder, 3));
    await serves(['x', 'a', 'b', 'a']);
    fs.rmSync(targetFile(folder, 0));
    await serves(['a', 'b', 'a']);
    expect(changed).toHaveBeenCalledTimes(3);
  });

  it.skipIf(missing('/usr/bin/git'))('follows a git checkout, and keeps its own folder out of git', async () => {
    const folder = await newSlapdD();
    const { store, stored, serves } = await watched(folder);
    const git = (line: string) =>
      run('git', ['-C', folder, '-c', 'user.name=t', '-c', 'user.email=t@example.com', ...line.split(' ')]);
    await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    for (const line of ['init', 'add .', 'commit -m one']) await git(line);
    expect((await git('ls-files')).stdout).not.toContain('.metadir');
    edit(targetFile(folder, 0), 'ou=c', 'ou=x');
    fs.rmSync(targetFile(folder, 2));
    await serves(['x', 'a']);
    await git('checkout .');
    await serves(['c', 'a', 'b']);
  });

  it('tells when a broken edit is undone', async () => {
    const { folder, store, stored } = await loaded();
    const outcomes: string[] = [];
    store.watch(
      () =>
        void store.load(stored).then(
          () => outcomes.push('good'),
          () => outcomes.push('broken'),
        ),
    );
    edit(targetFile(folder, 0), 'olcDbURI:', 'olcDbURI ');
    await vi.waitFor(() => expect(outcomes).toEqual(['broken']), 20_000);
    edit(targetFile(folder, 0), 'olcDbURI ', 'olcDbURI:');
    await vi.waitFor(() => expect(outcomes).toEqual(['broken', 'good']), 20_000);
  });

  it('follows the symbolic link of a ConfigMap', async () => {
    const folder = scratchFolder();
    fs.symlinkSync(await newSlapdD(), join(folder, '..data'));
    for (const name of ['cn=config', 'cn=config.ldif']) fs.symlinkSync(`..data/${name}`, join(folder, name));
    const { serves } = await watched(folder);
    fs.symlinkSync(await newSlapdD(sampleTree(['new'])), join(folder, '..data_tmp'));
    fs.renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
    await serves(['new']);
  });
});

describe.skipIf(noSlapd)('slapd', () => {
  it('starts on what was written, and finds every checksum right', async () => {
    const scratch = scratchFolder();
    const folder = join(scratch, 'slapd.d');
    fs.mkdirSync(folder);
    const modules = 'modulepath /usr/lib/ldap\nmoduleload back_ldap\nmoduleload back_meta';
    const body = 'database config\nrootpw secret\ndatabase meta\nsuffix dc=x\nuri ldap://127.0.0.1:1/ou=a,dc=x';
    fs.writeFileSync(join(scratch, 'slapd.conf'), `${STANDARD_SCHEMA}${modules}\n${body}\n`);
    expect((await run(SLAPD, ['-T', 'test', '-f', join(scratch, 'slapd.conf'), '-F', folder])).code).toBe(0);
    const { store, stored } = await loaded(folder);
    const theirs = contents(folder);
    const ours = contents(await newSlapdD(stored.tree));
    expect(Object.keys(ours).sort()).toEqual(Object.keys(theirs).sort());
    for (const path of [`${META}/olcMetaSub={0}uri.ldif`, 'cn=config/cn=schema/cn={0}core.ldif']) {
      expect(ours[path]).toBe(theirs[path]);
    }
    const named = { entry: { ...target('b').entry, name: 'Partners.example/2' }, children: [] };
    await store.commit(
      stored,
      withTargets(stored.tree, (targets) => [named, ...targets]),
      NOTE,
    );
    const slapd = await startSlapd(['-F', folder]);
    const { entries } = await (await connect(slapd.url, 'cn=config', 'secret')).search('cn=config', '(olcDbURI=*)');
    expect(entries.map((entry) => /ou=(.)/.exec(entry.olcDbURI[0])[1])).toEqual(['b', 'a']);
    expect(slapd.output).not.toContain('checksum');
  });
});
