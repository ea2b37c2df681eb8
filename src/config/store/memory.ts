import type { ConfigNode } from '../model/tree.ts';
import { History } from './history.ts';
import { changedMeanwhile } from './refusals.ts';
import type { ChangeNote, Revision, Store, Stored } from './store.ts';

/** For a server started from a slapd.conf alone: changes last until it stops. */
export class MemoryStore implements Store {
  readonly #history = new History();
  #stored: Stored;

  constructor(tree: ConfigNode) {
    this.#stored = this.#record(tree, { author: 'file', time: new Date(), summary: 'read at start' });
  }

  async load(known?: Stored): Promise<Stored> {
    return known?.revision === this.#stored.revision ? known : this.#stored;
  }

  async commit(from: Stored, tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    if (from.revision !== this.#stored.revision) throw changedMeanwhile('the configuration');
    return (this.#stored = this.#record(tree, note));
  }

  async history(): Promise<Revision[]> {
    return this.#history.revisions();
  }

  async treeAt(revision: number): Promise<ConfigNode | undefined> {
    return this.#history.treeAt(revision, this.#stored.tree);
  }

  // Nobody else can change this store, and it holds nothing open.
  async adopt(): Promise<void> {}
  watch(): void {}
  async close(): Promise<void> {}

  #record(tree: ConfigNode, note: ChangeNote): Stored {
    this.#history.append(this.#history.stepTo(tree, this.#history.revision + 1, note));
    return { tree, revision: this.#history.revision };
  }
}
