import type { ConfigNode } from '../config/model/tree.ts';
import { reuse } from '../config/store/flat-tree.ts';
import type { FleetNode, Serving } from '../config/store/fleet.ts';
import type { ChangeNote, Revision, Store, Stored } from '../config/store/store.ts';
import type { Channel } from './channel.ts';
import { pack, unpack } from '../config/store/packed-tree.ts';
import type { StoreMethods } from './store-host.ts';

/** A worker's view of the store that the supervisor owns. */
export class RemoteStore implements Store {
  readonly #host: Pick<Channel<StoreMethods>, 'call' | 'tell'>;
  /** The last tree that went either way, which both sides have. */
  #shared: ConfigNode | undefined;
  #changed: (() => void) | undefined;
  #missedChange = false;

  constructor(host: Pick<Channel<StoreMethods>, 'call' | 'tell'>) {
    this.#host = host;
  }

  async load(known?: Stored): Promise<Stored> {
    const { revision, packed, byHand } = await this.#host.call('load');
    const tree = (this.#shared = reuse(unpack(packed, this.#shared), known?.tree));
    return tree === known?.tree && revision === known.revision ? known : { tree, revision, byHand };
  }

  /** Resolves once all the other workers serve the change. */
  async commit(from: Stored | undefined, tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    const revision = await this.#host.call('commit', from?.revision, pack(tree, this.#shared), note);
    this.#shared = tree;
    return { tree, revision };
  }

  overwrite(tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    return this.commit(undefined, tree, note);
  }

  adopt({ revision }: Stored): Promise<void> {
    return this.#host.call('adopt', revision);
  }

  agree(revision: number, objection: string | undefined): Promise<string | undefined> {
    return this.#host.call('agree', revision, objection);
  }

  watch(changed: () => void): void {
    this.#changed = changed;
    this.#host.tell('watch');
    if (this.#missedChange) changed();
  }

  /** The supervisor says that the store has changed, perhaps while this worker is still starting. */
  notify(): void {
    this.#missedChange = true;
    this.#changed?.();
  }

  report(serving: Serving): void {
    this.#host.tell('report', serving);
  }

  nodes(): Promise<FleetNode[]> {
    return this.#host.call('nodes');
  }

  async lastServed(): Promise<Stored | undefined> {
    const last = await this.#host.call('lastServed');
    return last && { revision: last.revision, tree: (this.#shared = unpack(last.packed, this.#shared)) };
  }

  history(): Promise<Revision[]> {
    return this.#host.call('history');
  }

  async treeAt(revision: number): Promise<ConfigNode | undefined> {
    const packed = await this.#host.call('treeAt', revision);
    return packed === undefined ? undefined : unpack(packed, this.#shared);
  }

  /** The store stays open for the other workers. */
  async close(): Promise<void> {
    this.#host.tell('leave');
  }
}
