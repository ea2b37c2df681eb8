import * as fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { createSlapdD } from '../../../src/config/store/slapd-d/create.ts';
import { scratchFolder } from '../../support/system.ts';
import { contents, insertTarget, ldifOf, META, newSlapdD, NOTE, open, sampleTree, targetNames } from './trees.ts';

const disk = vi.hoisted(() => ({
  before: undefined as ((call: string, args: unknown[]) => void) | undefined,
  boot: 'first',
}));

// Every call that changes the disk goes through `disk.before`, and the test says when the machine has restarted.
vi.mock('node:fs', async (original) => {
  const real = await original<typeof fs>();
  const calls =
    'openSync writeFileSync mkdirSync renameSync unlinkSync rmdirSync truncateSync accessSync fsync fdatasync';
  const hooked = calls.split(' ').map((call) => [
    call,
    (...args: unknown[]) => {
      const { before } = disk;
      disk.before = undefined;
      try {
        before?.(call, args);
      } finally {
        disk.before = before;
      }
      return real[call](...args);
    },
  ]);
  const readFileSync = (path, options) =>
    String(path).endsWith('boot_id') ? disk.boot : real.readFileSync(path, options);
  return { ...real, ...Object.fromEntries(hooked), readFileSync };
});

beforeEach(() => void Object.assign(disk, { before: undefined, boot: 'first' }));

function copyOf(folder: string) {
  const copy = scratchFolder();
  fs.cpSync(folder, copy, { recursive: true });
  return copy;
}

function systemError(code: string) {
  return Object.assign(new Error(`${code}: as the test wants`), { code });
}

/** A change that writes, moves and removes files and folders: a new target, in a database that is renumbered. */
async function prepared() {
  const folder = await newSlapdD();
  const store = await open(folder);
  const stored = await store.load();
  await store.adopt(stored);
  const grown = insertTarget(stored.tree, 'c');
  const { entry } = grown.children.at(-1);
  const first = { entry: { ...entry, id: entry.id.replace(/^.{8}/, '20000000') }, children: [] };
  const tree = { ...grown, children: grown.children.toSpliced(-1, 0, first) };
  return { folder, store, stored, tree, old: contents(folder), changed: contents(await newSlapdD(tree)) };
}

/** Starts on what a crash left, and returns the files. A reader before the start must have seen the same. */
async function recover(folder: string) {
  const seen = await (await open(folder, true)).load();
  const store = await open(folder);
  const { tree, revision } = await store.load();
  expect([ldifOf(seen.tree), seen.revision]).toEqual([ldifOf(tree), revision]);
  expect((await store.history()).at(-1).revision).toBe(revision);
  await store.close();
  return filesOf(contents(folder));
}

const filesOf = (all: object) => Object.fromEntries(Object.entries(all).filter(([path]) => path.endsWith('.ldif')));

describe('a crash', () => {
  it('at any file operation of a commit leaves the old state or the new, and after it the new', async () => {
    const { folder, store, stored, tree, old, changed } = await prepared();
    const crashes: string[] = [];
    disk.before = (call, args) => {
      if (call !== 'openSync' || args[1] !== 'r') crashes.push(copyOf(folder));
    };
    await store.commit(stored, tree, NOTE);
    const acknowledged = crashes.length;
    await store.close();
    disk.before = undefined;
    const states = [];
    for (const crash of crashes) {
      const found = await recover(crash);
      expect([filesOf(old), filesOf(changed)]).toContainEqual(found);
      states.push(Object.keys(found).length === Object.keys(filesOf(old)).length ? 'o' : 'n');
    }
    expect(states.join('')).toMatch(/^o{5,}n{5,}$/);
    expect(states.indexOf('n')).toBeLessThan(acknowledged);
  });

  it('in the middle of the journal line leaves the old state, and the next change is kept', async () => {
    const { folder, store, stored, tree } = await prepared();
    let crash: string;
    disk.before = (call) => {
      if (call === 'fdatasync') crash = copyOf(folder);
    };
    await store.commit(stored, tree, NOTE);
    disk.before = undefined;
    fs.truncateSync(join(crash, '.metadir/journal'), 500);
    const restarted = await open(crash);
    const found = await restarted.load();
    expect(targetNames(found.tree)).toEqual(['a', 'b']);
    await restarted.commit(found, insertTarget(found.tree, 'd'), NOTE);
    expect(await (await open(copyOf(crash))).history()).toHaveLength(2);
  });

  it.each<[string, (path: string) => void]>([
    ['empty', (path) => fs.truncateSync(path)],
    ['cut short', (path) => fs.truncateSync(path, 100)],
    ['zeros', (path) => fs.writeFileSync(path, Buffer.alloc(300))],
    ['missing', (path) => fs.rmSync(path)],
  ])('of the machine loses no acknowledged change when the unsynced files are %s', async (_name, damage) => {
    const { folder, store, stored, tree, old, changed } = await prepared();
    await store.commit(stored, tree, NOTE);
    const crash = copyOf(folder);
    for (const path of Object.keys(filesOf(changed))) if (changed[path] !== old[path]) damage(join(crash, path));
    fs.mkdirSync(join(crash, META));
    fs.writeFileSync(join(crash, META, 'olcMetaSub={0}uri.ldif'), old[`${META}/olcMetaSub={0}uri.ldif`]);
    disk.boot = 'second';
    expect(await recover(crash)).toEqual(filesOf(changed));
  });

  it.each(['first', 'second'])('does not undo an edit made before the next start, in the %s boot', async (boot) => {
    const { folder, store, stored } = await prepared();
    await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    const crash = copyOf(folder);
    const path = join(crash, META, 'olcMetaSub={0}uri.ldif');
    fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace('ou=c', 'ou=mine'));
    disk.boot = boot;
    expect(targetNames((await (await open(crash)).load()).tree)).toEqual(['mine', 'a', 'b']);
  });
});

describe('a full disk', () => {
  it('at any file operation refuses the change without a trace, or accepts it wholly', async () => {
    const outcomes = [];
    for (let allowed = 0, reached = true; reached; allowed++) {
      const { folder, store, stored, tree, old, changed } = await prepared();
      let calls = 0;
      disk.before = (call) => {
        if (calls++ >= allowed && ['writeFileSync', 'mkdirSync', 'renameSync', 'fdatasync'].includes(call))
          throw systemError('ENOSPC');
      };
      const next = await store.commit(stored, tree, NOTE).catch((error) => {
        expect(error.message).toContain('ENOSPC');
      });
      disk.before = undefined;
      reached = calls > allowed;
      outcomes.push(next ? 'a' : 'r');
      if (!next) expect(contents(folder)).toEqual(old);
      expect(await store.load(next ?? stored)).toBe(next ?? stored);
      await store.close();
      expect(contents(folder)).toEqual(next ? changed : old);
    }
    expect(outcomes.join('')).toMatch(/^r+a+$/);
  });

  it('leaves no half-written slapd.d', async () => {
    const folder = scratchFolder();
    let files = 0;
    disk.before = (call) => {
      if (call === 'writeFileSync' && ++files === 4) throw systemError('ENOSPC');
    };
    await expect(createSlapdD(folder, sampleTree(), catalog)).rejects.toThrow('ENOSPC');
    expect(fs.readdirSync(folder)).toEqual([]);
  });
});

it('an edit made while a commit waits for the disk wins', async () => {
  const { folder, store, stored, tree } = await prepared();
  const path = join(folder, META, 'olcMetaSub={0}uri.ldif');
  disk.before = (call) => {
    if (call === 'fdatasync') fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace('ou=a', 'ou=mine'));
  };
  await expect(store.commit(stored, tree, NOTE)).rejects.toMatchObject({ result: { code: 51 } });
  disk.before = undefined;
  expect(targetNames((await (await open(copyOf(folder))).load()).tree)).toEqual(['mine', 'b']);
});

it('a read-only folder serves, and refuses changes', async () => {
  const folder = await newSlapdD();
  disk.before = (call, args) => {
    if (call !== 'openSync' || args[1] !== 'r') throw systemError('EROFS');
  };
  const store = await open(folder);
  const stored = await store.load();
  await store.adopt(stored);
  await expect(store.commit(stored, insertTarget(stored.tree, 'c'), NOTE)).rejects.toThrow('read-only (EROFS');
  expect([targetNames(stored.tree), store.logged]).toEqual([['a', 'b'], []]);
});

describe('format 1', () => {
  /** A slapd.d after a crash: its journal holds revision 3, which has reached neither the files nor the history. */
  async function fixture() {
    const folder = await newSlapdD(sampleTree(['c', 'a', 'b']));
    fs.cpSync(join(import.meta.dirname, 'format-1'), join(folder, '.metadir'), { recursive: true });
    return folder;
  }

  it('is read', async () => {
    const store = await open(await fixture());
    const { tree, revision } = await store.load();
    expect([revision, targetNames(tree)]).toEqual([3, ['d', 'c', 'a', 'b']]);
    expect(targetNames(await store.treeAt(1))).toEqual(['a', 'b']);
    expect((await store.history())[1]).toEqual({ ...NOTE, revision: 2 });
  });

  it('is told from a later one', async () => {
    const folder = await fixture();
    fs.writeFileSync(join(folder, '.metadir/journal'), 'metadir journal 2\n');
    await expect(open(folder)).rejects.toThrow('has format 2');
  });
});
