import { EventEmitter, once } from 'node:events';
import type { ConfigNode } from '../config/model/tree.ts';
import type { FleetNode, Serving } from '../config/store/fleet.ts';
import { StoreQueue } from '../config/store/queue.ts';
import { changedMeanwhile, notWritable } from '../config/store/refusals.ts';
import type { ChangeNote, Revision, Store, Stored } from '../config/store/store.ts';
import { BoundedMap } from '../util/bounded-map.ts';
import { Deadline } from '../util/deadline.ts';
import { pack, type PackedTree, unpack } from '../config/store/packed-tree.ts';

/** How long a change waits for a worker. It has to outlast the probes of a change that the worker is trying itself. */
const CATCH_UP_MS = 30_000;

interface PackedRevision extends Omit<Stored, 'tree'> {
  readonly packed: PackedTree;
}

export interface StoreMethods {
  load(): Promise<PackedRevision>;
  lastServed(): Promise<PackedRevision | undefined>;
  /** Without `from`, it overwrites what cannot be parsed. */
  commit(from: number | undefined, packed: PackedTree, note: ChangeNote): Promise<number>;
  adopt(revision: number): Promise<void>;
  agree(revision: number, objection: string | undefined): string | undefined;
  watch(): void;
  report(serving: Serving): void;
  nodes(): Promise<FleetNode[]>;
  history(): Promise<Revision[]>;
  treeAt(revision: number): Promise<PackedTree | undefined>;
  leave(): void;
}

export interface StoreUser {
  changed(): void;
  /** Ends a worker that would otherwise go on serving an old configuration. */
  evict(reason: string): void;
}

interface Follower extends StoreUser {
  /** What it last loaded or committed. */
  shared?: Stored;
  /** The latest revision that it has served or failed on. */
  reached: number;
  serving?: Serving;
}

/** Lets the workers take turns at the one store, and holds back a commit's answer until they all serve it. */
export class StoreHost {
  readonly #store: Store;
  readonly #followers = new Set<Follower>();
  readonly #progress = new EventEmitter().setMaxListeners(0);
  #latest: Stored | undefined;
  /** The last state that a worker could serve. */
  #served: Stored | undefined;
  #unreadable = false;
  readonly #verdicts = new BoundedMap<number, string | undefined>(100);
  /** The commit that workers are fetching just now, which saves each of them a look at the store. */
  #propagating: Stored | undefined;
  readonly #queue = new StoreQueue();
  #watching = false;

  constructor(store: Store) {
    this.#store = store;
  }

  /** The methods for one worker. `leave` must be called when it ends. */
  join(user: StoreUser): StoreMethods {
    const follower: Follower = { ...user, reached: 0 };
    const store = this.#store;
    return {
      load: () => this.#load(follower),
      lastServed: async () => {
        this.#served ??= await store.lastServed?.();
        return this.#served && this.#share(follower, this.#served);
      },
      commit: (from, packed, note) => this.#commit(follower, from, packed, note),
      adopt: (revision) =>
        this.#queue.take(async () => (this.#latest?.revision === revision ? store.adopt(this.#latest) : undefined)),
      agree: (revision, objection) =>
        this.#verdicts.has(revision) ? this.#verdicts.get(revision) : this.#verdicts.remember(revision, objection),
      watch: () => this.#watch(),
      report: (serving) => this.#report(follower, serving),
      nodes: async () => (await store.nodes?.()) ?? [],
      history: () => this.#queue.request(() => this.#queue.watch(store.history())),
      treeAt: async (revision) => {
        const tree = await this.#queue.request(() => this.#queue.watch(store.treeAt(revision)));
        return tree && pack(tree, follower.shared?.tree);
      },
      leave: () => {
        follower.reached = Infinity;
        this.#followers.delete(follower);
        this.#progress.emit('step');
      },
    };
  }

  close(): Promise<void> {
    return this.#queue.take(() => this.#store.close());
  }

  async #load(follower: Follower): Promise<PackedRevision> {
    // A newcomer starts on what the others serve, since the store may be down or hold a broken edit.
    const served = follower.shared ? undefined : this.#served;
    if (served && (this.#unreadable || served !== this.#latest)) follower.changed();
    const read = (): Promise<Stored> => this.#read();
    // A commit that is propagating needs no store, and a worker that does not get it is ended.
    return this.#share(
      follower,
      served ?? (await (this.#propagating ? this.#queue.take(read) : this.#queue.request(read))),
    );
  }

  #share(follower: Follower, stored: Stored): PackedRevision {
    const packed = pack(stored.tree, follower.shared?.tree);
    follower.shared = stored;
    if (follower.reached !== Infinity) this.#followers.add(follower);
    return { revision: stored.revision, byHand: stored.byHand, packed };
  }

  async #read(): Promise<Stored> {
    this.#unreadable = true;
    this.#latest = this.#propagating ?? (await this.#queue.watch(this.#store.load(this.#latest)));
    this.#unreadable = false;
    return this.#latest;
  }

  async #commit(author: Follower, from: number | undefined, packed: PackedTree, note: ChangeNote): Promise<number> {
    const stored = await this.#queue.request(async () => {
      if (from !== undefined && this.#latest?.revision !== from) throw changedMeanwhile('the configuration');
      this.#propagating = undefined;
      const tree = unpack(packed, author.shared?.tree);
      const committed = await this.#queue.watch(
        from === undefined ? this.#overwrite(tree, note) : this.#store.commit(this.#latest!, tree, note),
      );
      this.#unreadable = false;
      return (author.shared = this.#latest = this.#served = this.#propagating = committed);
    });
    // Waiting happens out of turn, or a worker with a change of its own could neither finish that nor catch up.
    const others = [...this.#followers].filter((follower) => follower !== author);
    await Promise.all(others.map((follower) => this.#bringTo(follower, stored.revision)));
    if (this.#propagating === stored) this.#propagating = undefined;
    return stored.revision;
  }

  #overwrite(tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    if (!this.#store.overwrite) throw notWritable('the configuration', 'its store cannot be read');
    return this.#store.overwrite(tree, note);
  }

  async #bringTo(follower: Follower, revision: number): Promise<void> {
    follower.changed();
    const deadline = new Deadline(CATCH_UP_MS, () => follower.evict(`it did not take revision ${revision} in time`));
    while (follower.reached < revision) await once(this.#progress, 'step');
    deadline.cancel();
  }

  #watch(): void {
    if (this.#watching) return;
    this.#watching = true;
    this.#store.watch(() => {
      this.#propagating = undefined;
      for (const follower of this.#followers) follower.changed();
    });
  }

  #report(follower: Follower, serving: Serving): void {
    if (!this.#followers.has(follower)) return;
    follower.serving = serving;
    if (!serving.fault && serving.revision === this.#latest?.revision) this.#served = this.#latest;
    follower.reached = serving.fault ? (this.#latest?.revision ?? 0) : serving.revision;
    this.#progress.emit('step');
    const all = [...this.#followers].flatMap((each) => each.serving ?? []);
    const revision = Math.min(...all.map((each) => each.revision));
    this.#store.report?.({ revision, fault: all.find((each) => each.fault)?.fault });
  }
}
