import { Code, LdapError } from '../../../ldap/result.ts';
import { ConfigError } from '../../error.ts';
import type { ConfigNode } from '../../model/tree.ts';
import { flatten, unflatten } from '../flat-tree.ts';
import type { FleetNode, Serving } from '../fleet.ts';
import { changedMeanwhile, isUnavailable, notWritable, type StoreLog } from '../refusals.ts';
import type { ChangeNote, Revision, Store, Stored } from '../store.ts';
import { parseAddress } from './address.ts';
import { Cluster } from './cluster.ts';
import { LocalCopy } from './local-copy.ts';
import { listNodes, Presence } from './presence.ts';
import { RevisionLog } from './revision-log.ts';

export async function seedEtcd(url: string, tree: ConfigNode): Promise<void> {
  const cluster = new Cluster(parseAddress(url));
  const log = new RevisionLog(cluster);
  try {
    log.checkSize(flatten(tree));
    await log.follow();
    const note = { author: 'file', time: new Date(), summary: 'seeded' };
    if (log.history.revision === 0 && (await log.append(log.history.stepTo(tree, 1, note)))) return;
    throw new ConfigError(
      `${cluster.address.label} is not empty; change it with metadir apply, or give another prefix`,
    );
  } finally {
    cluster.close();
  }
}

export class EtcdStore implements Store {
  readonly #cluster: Cluster;
  readonly #revisions: RevisionLog;
  readonly #copy: LocalCopy;
  readonly #log: StoreLog;
  readonly #readOnly: boolean;
  #presence: Presence | undefined;
  /** What was last loaded or committed. */
  #latest: Stored | undefined;
  /** The head that `#latest` was made from. Reading the history can move the log past it. */
  #latestHead: string | undefined;

  constructor(url: string, log: StoreLog, readOnly: boolean) {
    this.#cluster = new Cluster(parseAddress(url));
    this.#revisions = new RevisionLog(this.#cluster);
    this.#copy = new LocalCopy(this.#cluster.address, log);
    this.#log = log;
    this.#readOnly = readOnly;
  }

  get #label(): string {
    return this.#cluster.address.label;
  }

  async load(known?: Stored): Promise<Stored> {
    try {
      await this.#follow();
    } catch (error) {
      const starting = !this.#latest && !this.#readOnly && isUnavailable(error);
      const copy = starting ? this.#copy.read() : undefined;
      if (!copy) throw error;
      this.#log.warn(`starting from the local copy of revision ${copy.revision}: ${(error as Error).message}`);
      return (this.#latest = copy);
    }
    const { history, headText } = this.#revisions;
    const { revision } = history;
    this.#latestHead = headText;
    if (revision === 0) {
      throw new ConfigError(
        `${this.#label} holds no configuration; seed it with: metadir test -f slapd.conf -F ${this.#label}`,
      );
    }
    const tree = unflatten(history.head, known?.tree);
    return (this.#latest = tree === known?.tree && revision === known.revision ? known : { tree, revision });
  }

  async commit(from: Stored, tree: ConfigNode, note: ChangeNote): Promise<Stored> {
    if (this.#readOnly) throw notWritable(this.#label, 'it was opened for reading');
    const revisions = this.#revisions;
    revisions.checkSize(flatten(tree));
    // Reading first means that a cluster without a quorum is never sent a change that it could carry out later.
    await this.#follow();
    const { history } = revisions;
    const revision = from.revision + 1;
    const current = history.revision === from.revision && history.isAt(from.tree);
    if (!current || !(await revisions.append(history.stepTo(tree, revision, note)).catch(this.#failed)))
      throw changedMeanwhile(this.#label);
    this.#latestHead = revisions.headText;
    return (this.#latest = { tree, revision });
  }

  /** Whoever made a change has recorded it. */
  async adopt(): Promise<void> {}

  watch(changed: () => void): void {
    this.#presence ??= new Presence(this.#cluster, this.#log, (head) => {
      if (head !== this.#latestHead) changed();
    });
  }

  report(serving: Serving): void {
    this.#presence?.report(serving);
    if (serving.revision === this.#latest?.revision && !serving.fault) this.#copy.save(this.#latest);
  }

  async nodes(): Promise<FleetNode[]> {
    // A status page should not wait for what the last beat has already found out.
    if (this.#presence?.inTouch === false) throw new LdapError(Code.unavailable, `${this.#label} is unavailable`);
    return listNodes(this.#cluster);
  }

  async lastServed(): Promise<Stored | undefined> {
    return this.#copy.read();
  }

  async history(): Promise<Revision[]> {
    await this.#follow();
    return this.#revisions.history.revisions();
  }

  async treeAt(revision: number): Promise<ConfigNode | undefined> {
    await this.#follow();
    return this.#revisions.history.treeAt(revision, this.#latest?.tree);
  }

  async close(): Promise<void> {
    await Promise.all([this.#presence?.close(), this.#copy.close()]);
    this.#cluster.close();
  }

  #follow(): Promise<void> {
    return this.#revisions.follow().catch(this.#failed);
  }

  /** One worker may have missed a revision that another loaded, so all are told to look when etcd answers again. */
  readonly #failed = (error: unknown): never => {
    if (isUnavailable(error)) this.#latestHead = undefined;
    throw error;
  };
}
