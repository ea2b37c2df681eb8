import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { catalogOf } from '../../src/catalog.ts';
import type { Build } from '../../src/config/compile/build.ts';
import { checkTree, LiveConfig } from '../../src/config/compile/live.ts';
import { ConfigError } from '../../src/config/error.ts';
import { completeTree } from '../../src/config/model/layout.ts';
import type { ConfigNode } from '../../src/config/model/tree.ts';
import type { Section } from '../../src/config/settings/section.ts';
import { type Catalog, setting } from '../../src/config/settings/setting.ts';
import { boolean, duration, path, text } from '../../src/config/settings/syntaxes.ts';
import { memoryStore } from '../../src/config/store/open.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { atEnd, scratchFolder } from '../support/system.ts';

const pool = setting({ attribute: 'olcPool', oid: '1.1.1', syntax: text, summary: '' });
const file = setting({ attribute: 'olcFile', oid: '1.1.2', syntax: path, summary: '' });
const unread = setting({ attribute: 'olcUnread', oid: '1.1.3', syntax: duration, inert: true, summary: '' });
const lacking = setting({
  attribute: 'olcLacking',
  oid: '1.1.4',
  syntax: boolean,
  default: 'FALSE',
  unsupported: 'no',
  summary: '',
});

const catalog: Catalog = {
  ...catalogOf([]),
  global: { name: 'olcGlobal', oid: '1.2.1', may: [] },
  database: { name: 'olcDatabaseConfig', oid: '1.2.2', may: [] },
  frontend: { name: 'olcFrontendConfig', oid: '1.2.3', may: [] },
  databases: [
    { type: 'config' },
    { type: 'toy', entryClass: { name: 'olcToy', oid: '1.2.4', must: [pool], may: [file, unread, lacking] } },
  ],
  overlays: [],
};

function node(naming: string, name: string, values: object, children: ConfigNode[] = []): ConfigNode {
  const attributes = new Map(
    Object.entries(values).map(([key, value]) => [key, [value].flat().map((one) => ({ text: one }))]),
  );
  return { entry: { id: crypto.randomUUID(), naming, name, attributes }, children };
}

const toy = (olcPool?: string, more = {}) =>
  node('olcDatabase', 'toy', { objectClass: 'olcToy', ...(olcPool && { olcPool }), ...more });
const root = node('cn', 'config', { objectClass: 'olcGlobal' });
const treeOf = (...toys: ConfigNode[]) => completeTree({ ...root, children: toys });
const note = { author: 'test', time: new Date(), summary: 'test' };

class Pool {
  close: () => void;

  constructor(name: string, events: string[]) {
    events.push(`open ${name}`);
    this.close = () => void events.push(`close ${name}`);
  }
}

function compiler(events: string[]) {
  const compileToy = (section: Section, build: Build) => {
    const name = section.get(pool)!;
    events.push(`compile ${name}`);
    if (name === 'broken') throw section.error('it is broken', pool);
    build.part(section.entry, 'pool', [], () => build.resource(Pool, name, () => new Pool(name, events)));
    build.whileLive(() => {
      events.push(`start ${name}`);
      return () => events.push(`stop ${name}`);
    });
    build.probe(name, () => (name.startsWith('dead') ? Promise.reject(new LdapError(52, name)) : Promise.resolve()));
    return section.has(file) ? build.readFile(section.get(file)!).toString() : name;
  };
  return (top: Section, build: Build) =>
    top
      .children('olcDatabase')
      .slice(2)
      .map((section) => build.part(section.entry, 'toy', [], () => compileToy(section, build)));
}

async function start(...toys: ConfigNode[]) {
  const events: string[] = [];
  const errors: string[] = [];
  const store = memoryStore(treeOf(...toys));
  const log = { enabled: () => false, write() {}, warn() {}, error: (line: string) => errors.push(line) };
  const live = await LiveConfig.start({ store, catalog, mode: 'serve', log, compile: compiler(events) });
  atEnd(() => live.close());
  events.length = 0;
  const served = () => {
    const lease = live.acquire();
    lease.release();
    return lease.value;
  };
  return {
    live,
    store,
    events,
    errors,
    served,
    set: (...next: ConfigNode[]) => live.change(() => treeOf(...next), note),
  };
}

describe('a change', () => {
  it('that waited behind one for which the store was unavailable is refused untried', async () => {
    const { live, store, set, served } = await start(toy('a'));
    store.nodes = async () => [];
    const load = vi.spyOn(store, 'load');
    const commit = vi.spyOn(store, 'commit').mockRejectedValueOnce(new LdapError(52, 'silent'));
    const outcomes = await Promise.allSettled([set(toy('b')), set(toy('c')), live.history()]);
    expect(outcomes.map((outcome) => outcome.reason.result.code)).toEqual([52, 52, 52]);
    expect([commit.mock.calls.length, load.mock.calls.length, served()]).toEqual([1, 0, ['a']]);
    await set(toy('d'));
    expect(served()).toEqual(['d']);
  });

  it('compiles only the entries that differ, wherever they now stand', async () => {
    const a = toy('a');
    const { set, events, served } = await start(a);
    await set(toy('b'), a);
    await set(a);
    expect(events).toEqual(['compile b', 'open b', 'start b', 'stop b', 'close b']);
    expect(served()).toEqual(['a']);
  });

  it('hands a resource over without closing it', async () => {
    const { set, events } = await start(toy('a'));
    await set(toy('a'));
    expect(events).toEqual(['compile a', 'stop a', 'start a']);
  });

  it('does not wait for an operation, which keeps its resources until it ends', async () => {
    const { live, set, events } = await start(toy('a'));
    const lease = live.acquire();
    await set(toy('b'));
    expect(lease.value).toEqual(['a']);
    expect(events).not.toContain('close a');
    lease.release();
    expect(events.at(-1)).toBe('close a');
  });

  it('gives back all it took when it does not compile, is a dry run, or cannot be stored', async () => {
    const { live, store, set, events, served } = await start(toy('a'));
    await expect(set(toy('b'), toy('broken'))).rejects.toThrow('olcDatabase={2}toy,cn=config: olcPool: it is broken');
    await live.change(() => treeOf(toy('c')), note, { dryRun: true });
    vi.spyOn(store, 'commit').mockRejectedValueOnce(new LdapError(80, 'the disk is full'));
    await expect(set(toy('d'))).rejects.toThrow('the disk is full');
    expect(events.filter((event) => !event.startsWith('compile')).join()).toBe(
      'open b,close b,open c,close c,open d,close d',
    );
    expect(served()).toEqual(['a']);
  });

  it('probes only what is new, and only when asked', async () => {
    const { live, set } = await start(toy('dead-1'));
    await live.change(() => treeOf(toy('dead-1'), toy('b')), note, { probe: true });
    await expect(live.change(() => treeOf(toy('dead-2')), note, { probe: true })).rejects.toThrow('dead-2');
    await expect(set(toy('dead-2'))).resolves.toBeDefined();
  });
});

describe('a change by somebody else', () => {
  async function behindItsBack(theirs: ConfigNode) {
    const started = await start(toy('a'));
    const { store, live } = started;
    const stored = { tree: treeOf(theirs), revision: live.revision + 1 };
    vi.spyOn(store, 'load').mockResolvedValue(stored);
    const commit = vi
      .spyOn(store, 'commit')
      .mockImplementation((from, tree) =>
        from === stored
          ? Promise.resolve({ tree, revision: from.revision + 1 })
          : Promise.reject(new LdapError(51, 'busy')),
      );
    const append = () => live.change((tree) => ({ ...tree, children: [...tree.children, toy('ours')] }), note);
    return { ...started, commit, append };
  }

  it('is built on, not overwritten', async () => {
    const { append, served } = await behindItsBack(toy('theirs'));
    await append();
    expect(served()).toEqual(['theirs', 'ours']);
  });

  it('is also undone by an edit that would have changed nothing before it', async () => {
    const { live, served, commit } = await behindItsBack(toy('theirs'));
    const wanted = live.tree;
    await live.change(() => wanted, note);
    expect(commit).toHaveBeenCalledOnce();
    expect(served()).toEqual(['a']);
  });

  it('is reported once if it is broken, and blocks changes while the last good one serves', async () => {
    const { live, append, served, errors, commit } = await behindItsBack(toy('broken'));
    await live.refresh();
    await live.refresh();
    expect(errors).toEqual([expect.stringContaining('it is broken')]);
    expect(live.fault).toBeInstanceOf(ConfigError);
    await expect(append()).rejects.toThrow(/mend or undo that first.*it is broken/);
    expect(commit).not.toHaveBeenCalled();
    expect(served()).toEqual(['a']);
  });

  it('can be overruled if it is broken, also by what is served', async () => {
    const { live, served } = await behindItsBack(toy('broken'));
    await live.change((tree) => tree, note, { overrule: true });
    expect([live.revision, live.fault, served()]).toEqual([3, undefined, ['a']]);
  });
});

it('reads a file again when a link on the way to it is swapped, and recompiles only its reader', async () => {
  const folder = scratchFolder();
  for (const version of ['old', 'new']) {
    mkdirSync(join(folder, version));
    writeFileSync(join(folder, version, 'secret'), version);
    symlinkSync(version, join(folder, version === 'old' ? 'data' : 'next'));
  }
  const { served, events } = await start(toy('a', { olcFile: join(folder, 'data/secret') }), toy('b'));
  expect(served()).toEqual(['old', 'b']);
  renameSync(join(folder, 'next'), join(folder, 'data'));
  await vi.waitFor(() => expect(served()).toEqual(['new', 'b']), 10_000);
  expect(events).toEqual(['compile a', 'stop a', 'start a']);
});

it('checkTree finds the faults of all entries, also in values that nothing reads', () => {
  const tree = treeOf(
    toy(),
    toy('a', { olcUnread: 'soon', olcLacking: 'TRUE' }),
    toy('b', { olcLacking: 'false', olcFile: ['x', 'y'], olcTypo: '1' }),
    toy('c', { olcLacking: 'FALSE', olcUnread: '5m' }),
  );
  const { errors } = checkTree(tree, { catalog, mode: 'check', compile: compiler([]) });
  expect(errors.map(({ place, result }) => `${place.attribute} ${result.code}`).sort()).toEqual([
    'olcFile 19',
    'olcLacking 21',
    'olcLacking 53',
    'olcPool 65',
    'olcTypo 17',
    'olcUnread 80',
  ]);
});
