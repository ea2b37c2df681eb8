import { hostname } from 'node:os';
import type { Etcd3, IRequestStream } from 'etcd3';
import type { FleetNode, Serving } from '../fleet.ts';
import type { StoreLog } from '../refusals.ts';
import { BackgroundWork } from './background-work.ts';
import { type Cluster, REQUEST_MS } from './cluster.ts';

const BEAT_MS = 1000;
/** A node that has been silent for this long is no longer listed. */
const LEASE_SECONDS = 10;

export async function listNodes(cluster: Cluster): Promise<FleetNode[]> {
  const { kvs } = await cluster.call(({ kv }) => kv.range(cluster.below('node')));
  return kvs.map(({ value }) => JSON.parse(value.toString()) as FleetNode);
}

/** etcd3 takes the cancelling of a stream that was not ended for a broken connection, and closes the others too. */
function hangUp(stream: IRequestStream<unknown> | undefined): void {
  stream?.end();
  stream?.cancel();
}

/** Whether the lease still exists. */
async function renew({ leaseClient }: Etcd3, lease: string): Promise<boolean> {
  const stream = await leaseClient.leaseKeepAlive({ deadline: Date.now() + REQUEST_MS });
  return new Promise<boolean>((resolve, reject) => {
    stream.on('data', ({ TTL }) => resolve(Number(TTL) > 0)).on('error', reject);
    stream.on('end', () => reject(new Error('etcd ended the stream'))).write({ ID: lease });
  }).finally(() => hangUp(stream));
}

/**
 * A serving node's tie to etcd: it watches the head, and keeps its own entry in the list of nodes. The watch only
 * says "look now" and starts at no revision, so compaction cannot break it; and each beat looks as well, since a
 * member that is cut off keeps a watch open and silent.
 */
export class Presence {
  readonly #cluster: Cluster;
  readonly #log: StoreLog;
  readonly #onHead: (head: string | undefined) => void;
  readonly #name: string;
  readonly #beat = new BackgroundWork(() => this.#keepInTouch());
  readonly #announce = new BackgroundWork(() => this.#publish().catch(() => {}));
  readonly #timer = setInterval(() => this.#beat.request(), BEAT_MS).unref();
  #watch: { client: Etcd3; stream: IRequestStream<unknown> } | undefined;
  #lease: string | undefined;
  #node: FleetNode | undefined;
  #published: string | undefined;
  #inTouch = true;
  #closed = false;

  constructor(cluster: Cluster, log: StoreLog, onHead: (head: string | undefined) => void) {
    this.#cluster = cluster;
    this.#log = log;
    this.#onHead = onHead;
    this.#name = cluster.address.options.name ?? `${hostname()}:${process.pid}`;
    this.#beat.request();
  }

  get inTouch(): boolean {
    return this.#inTouch;
  }

  report(serving: Serving): void {
    this.#node = { name: this.#name, ...serving };
    this.#announce.request();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    clearInterval(this.#timer);
    hangUp(this.#watch?.stream);
    // Without this the lease ends by itself.
    if (this.#lease && this.#inTouch)
      await this.#cluster.client.leaseClient.leaseRevoke({ ID: this.#lease }).catch(() => {});
  }

  async #keepInTouch(): Promise<void> {
    const cluster = this.#cluster;
    const lease = this.#lease;
    try {
      const { kvs } = await cluster.call(async (client) => {
        await this.#watchOn(client);
        return client.kv.range({ key: cluster.key('head') });
      });
      this.#onHead(kvs[0]?.value.toString());
      if (lease && !(await cluster.call((client) => renew(client, lease)))) this.#lease = this.#published = undefined;
      this.#announce.request();
      if (!this.#inTouch) this.#log.warn(`${cluster.address.label} answers again`);
      this.#inTouch = true;
    } catch (error) {
      if (this.#inTouch && !this.#closed)
        this.#log.warn(`serving on, but refusing changes: ${(error as Error).message}`);
      this.#inTouch = false;
    }
  }

  async #watchOn(client: Etcd3): Promise<void> {
    if (this.#watch?.client === client) return;
    hangUp(this.#watch?.stream);
    const stream = await client.watchClient.watch();
    const watch = (this.#watch = { client, stream });
    const ended = (): void => {
      if (this.#watch === watch) this.#watch = undefined;
    };
    stream.on('error', ended).on('end', ended);
    stream.on('data', ({ events, canceled, created }) => {
      if (canceled) hangUp(stream);
      else if (created) this.#beat.request();
      else if (events.length > 0) this.#onHead(events.at(-1)!.kv.value.toString());
    });
    if (this.#closed) hangUp(stream);
    else stream.write({ create_request: { key: this.#cluster.key('head') } });
  }

  /** A failure is made good by the next beat. */
  async #publish(): Promise<void> {
    const cluster = this.#cluster;
    const text = this.#node && JSON.stringify(this.#node);
    if (text === undefined || text === this.#published || this.#closed) return;
    this.#lease ??= (await cluster.call(({ leaseClient }) => leaseClient.leaseGrant({ TTL: LEASE_SECONDS }))).ID;
    const entry = { key: cluster.key(`node/${this.#name}`), value: Buffer.from(text), lease: this.#lease };
    await cluster.call(({ kv }) => kv.put(entry));
    if (entry.lease === this.#lease) this.#published = text;
  }
}
