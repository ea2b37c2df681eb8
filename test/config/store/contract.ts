import fc from 'fast-check';
import { expect, it } from 'vitest';
import type { ConfigNode } from '../../../src/config/model/tree.ts';
import type { Store } from '../../../src/config/store/store.ts';
import { insertTarget, ldifOf, NOTE, sampleTree, target, withTargets } from './trees.ts';

export interface Subject {
  store: Store;
  /** Closes the store, and opens what it left behind. */
  reopen(): Promise<Store>;
}

/** What every store must do. */
export function storeContract(make: (tree: ConfigNode) => Promise<Subject>) {
  it('gives back what it was made with, and the same objects while nothing changes', async () => {
    const { store } = await make(sampleTree());
    const stored = await store.load();
    expect(ldifOf(stored.tree)).toBe(ldifOf(sampleTree()));
    expect(await store.load(stored)).toBe(stored);
  });

  it('reuses the entries that a change left alone', async () => {
    const { store } = await make(sampleTree());
    const before = await store.load();
    const { revision } = await store.commit(before, insertTarget(before.tree, 'c'), NOTE);
    const after = await store.load(before);
    expect(after.revision).toBe(revision);
    expect(revision).toBeGreaterThan(before.revision);
    expect(after.tree.children[0]).toBe(before.tree.children[0]);
    expect(after.tree.children.at(-1).children[1]).toBe(before.tree.children.at(-1).children[0]);
  });

  it('is busy for a change that builds on an old revision', async () => {
    const { store } = await make(sampleTree());
    const old = await store.load();
    const next = await store.commit(old, insertTarget(old.tree, 'c'), NOTE);
    await expect(store.commit(old, insertTarget(old.tree, 'd'), NOTE)).rejects.toMatchObject({ result: { code: 51 } });
    expect(ldifOf((await store.load()).tree)).toBe(ldifOf(next.tree));
  });

  it('holds any sequence of trees, and remembers each', async () => {
    const names = fc.shuffledSubarray(['a', 'b', 'c', 'd', 'e']);
    const text = fc.oneof(fc.string(), fc.string({ unit: 'grapheme' }), fc.constant('{0} two\nlines '));
    const { store, reopen } = await make(sampleTree());
    let stored = await store.load();
    const expected = new Map([[stored.revision, ldifOf(stored.tree)]]);
    for (const [order, olcDbFilter] of fc.sample(fc.tuple(names, text), 15)) {
      const targets = order.map((name) => target(name, name === 'a' ? { olcDbFilter } : {}));
      stored = await store.commit(
        stored,
        withTargets(stored.tree, () => targets),
        NOTE,
      );
      expected.set(stored.revision, ldifOf(stored.tree));
    }
    const again = await reopen();
    const loaded = await again.load();
    expect([loaded.revision, ldifOf(loaded.tree)]).toEqual([stored.revision, ldifOf(stored.tree)]);
    const history = await again.history();
    expect(history.map(({ revision }) => revision)).toEqual([...expected.keys()]);
    expect(history.at(-1)).toEqual({ ...NOTE, revision: stored.revision });
    for (const [revision, ldif] of expected) expect(ldifOf(await again.treeAt(revision))).toBe(ldif);
  });

  it('keeps the last hundred revisions', async () => {
    const { store, reopen } = await make(sampleTree());
    let stored = await store.load();
    while (stored.revision < 210) {
      const targets = [target(`r${stored.revision + 1}`)];
      stored = await store.commit(
        stored,
        withTargets(stored.tree, () => targets),
        NOTE,
      );
    }
    const again = await reopen();
    expect((await again.history()).map(({ revision }) => revision)).toEqual(
      Array.from({ length: 100 }, (_, i) => 111 + i),
    );
    expect(await again.treeAt(110)).toBeUndefined();
    expect(ldifOf(await again.treeAt(111))).toBe(ldifOf(sampleTree(['r111'])));
  });

  it('takes a change of hundreds of entries and several megabytes', async () => {
    const { store, reopen } = await make(sampleTree());
    const before = await store.load();
    const olcDbFilter = 'é'.repeat(6000);
    const tree = withTargets(before.tree, () =>
      Array.from({ length: 200 }, (_, i) => target(`t${i}`, { olcDbFilter })),
    );
    await store.commit(before, tree, NOTE);
    expect(ldifOf((await (await reopen()).load()).tree) === ldifOf(tree)).toBe(true);
  });
}
