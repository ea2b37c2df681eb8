import type { RunningConfig } from '../compile/running.ts';
import { formatDiff } from '../model/diff.ts';
import { completeTree } from '../model/layout.ts';
import type { ConfigNode } from '../model/tree.ts';
import type { Revision } from './store.ts';

export interface PastChange extends Revision {
  /** Against the revision before, with secrets masked. Empty for the oldest one that is kept. */
  readonly diff: string;
}

export type Archive = Pick<RunningConfig, 'catalog' | 'history' | 'treeAt'>;

/** The changes that are kept, newest first. Each is worked out only when it is asked for. */
export async function* pastChanges(archive: Archive): AsyncGenerator<PastChange> {
  const revisions = (await archive.history()).toReversed();
  const treeOf = async (kept: Revision | undefined): Promise<ConfigNode | undefined> => {
    const tree = kept && (await archive.treeAt(kept.revision));
    return tree && completeTree(tree);
  };
  let after = await treeOf(revisions[0]);
  for (const [i, revision] of revisions.entries()) {
    const before = await treeOf(revisions[i + 1]);
    yield { ...revision, diff: before && after ? formatDiff(before, after, archive.catalog) : '' };
    after = before;
  }
}

export async function recentChanges(archive: Archive, count: number): Promise<PastChange[]> {
  const changes: PastChange[] = [];
  for await (const change of pastChanges(archive)) if (changes.push(change) >= count) break;
  return changes;
}
