// The configuration in etcd: a chain of steps, and a head that names the last. docs/storage.md has the keys.
import { randomUUID } from 'node:crypto';
import type { IRangeResponse, IRequestOp } from 'etcd3';
import { Code, LdapError } from '../../../ldap/result.ts';
import { ConfigError } from '../../error.ts';
import { History, KEPT_REVISIONS, type Step } from '../history.ts';
import { isUnavailable } from '../refusals.ts';
import { type Cluster, EtcdFull } from './cluster.ts';

const FORMAT = 1;
/** etcd takes 1.5 MB in a request, and 128 operations in a transaction. */
const PART_BYTES = 512 << 10;
const MAX_PARTS = 60;
/** Parts whose commit never happens vanish with their lease. */
const PART_LEASE_SECONDS = 120;

interface Head {
  readonly format: number;
  readonly revision: number;
  /** Of the commit. It tells this revision from one of the same number after etcd was restored or seeded anew. */
  readonly id: string;
  /** The oldest step, which holds a whole tree. */
  readonly first: number;
}

/** The value of a step's key: the step itself, or how many parts hold it. */
type LogRecord = { readonly revision: number; readonly id: string; readonly after: string } & (
  | { readonly step: Step }
  | { readonly parts: number; readonly upload: string }
);

function numbered(kind: 'step' | 'part', revision: number): string {
  return `${kind}/${String(revision).padStart(12, '0')}`;
}

function valuesOf({ kvs }: IRangeResponse): string[] {
  return kvs.map(({ value }) => value.toString());
}

export class RevisionLog {
  readonly #cluster: Cluster;
  history = new History();
  /** The value of the head key that `history` is at. */
  headText: string | undefined;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  get #head(): Head | undefined {
    return this.headText === undefined ? undefined : (JSON.parse(this.headText) as Head);
  }

  /** Brings `history` up to date, by the steps that it lacks or else from the start. */
  async follow(): Promise<void> {
    for (let attempt = 0; attempt < 3; attempt++) {
      if (await this.#fetch()) return;
      [this.history, this.headText] = [new History(), undefined];
    }
    throw new ConfigError(
      `the keys of ${this.#cluster.address.label} are damaged; restore etcd, or seed another prefix`,
    );
  }

  /** One compare-and-swap on the head. False if another commit came first. */
  async append(step: Step): Promise<boolean> {
    const cluster = this.#cluster;
    const { revision } = step;
    const id = randomUUID();
    const { first, operations } = await this.#trim(revision);
    operations.push(...(await this.#put(step, id, this.#head?.id ?? '')));
    const head = JSON.stringify({ format: FORMAT, revision, id, first } satisfies Head);
    const key = cluster.key('head');
    const expected =
      this.headText === undefined
        ? ({ target: 'Version', version: 0 } as const)
        : ({ target: 'Value', value: Buffer.from(this.headText) } as const);
    const stepKey = cluster.key(numbered('step', revision));
    const isOurs = (found: IRangeResponse): boolean =>
      valuesOf(found).some((link) => (JSON.parse(link) as LogRecord).id === id);
    const landed = await cluster
      .call(({ kv }) =>
        kv.txn({
          compare: [{ key, result: 'Equal', ...expected }],
          success: [{ request_put: { key, value: Buffer.from(head) } }, ...operations],
          failure: [{ request_range: { key: stepKey } }],
        }),
      )
      .then(
        // An earlier try may have landed although its answer was lost.
        ({ succeeded, responses }) => succeeded || isOurs(responses[0]!.response_range),
        async (error: unknown) => {
          // etcd may carry out the very write that fills it, and still answer with the error.
          if (error instanceof EtcdFull && isOurs(await cluster.call(({ kv }) => kv.range({ key: stepKey }))))
            return true;
          throw error;
        },
      )
      .catch((error: Error) => {
        if (!isUnavailable(error)) throw error;
        throw new LdapError(Code.unavailable, `the change may or may not have been saved; ${error.message}`);
      });
    if (!landed) return false;
    this.history.append(step);
    this.headText = head;
    return true;
  }

  /** False if what is stored does not continue what we have. */
  async #fetch(): Promise<boolean> {
    const cluster = this.#cluster;
    const steps = { ...cluster.below('step'), key: cluster.key(numbered('step', this.history.revision + 1)) };
    // Two reads at one revision of etcd, since some versions refuse every transaction while they are over their quota.
    const { headText, links } = await cluster.call(async ({ kv }) => {
      const found = await kv.range({ key: cluster.key('head') });
      const [text] = valuesOf(found);
      const { revision } = found.header;
      return { headText: text, links: text === this.headText ? [] : valuesOf(await kv.range({ ...steps, revision })) };
    });
    if (headText === this.headText) return true;
    try {
      const head = this.#parseHead(headText);
      const found: Step[] = [];
      let last = this.#head?.id ?? '';
      for (const link of links.map((text) => JSON.parse(text) as LogRecord)) {
        if (link.after !== last) return false;
        found.push('step' in link ? link.step : await this.#download(link));
        last = link.id;
      }
      if (last !== head?.id || !found.every((step) => this.history.append(step))) return false;
    } catch (error) {
      if (error instanceof LdapError) throw error;
      return false;
    }
    this.headText = headText;
    return true;
  }

  #parseHead(text: string | undefined): Head | undefined {
    const head = text === undefined ? undefined : (JSON.parse(text) as Head);
    if (!head || head.format === FORMAT) return head;
    throw new ConfigError(`${this.#cluster.address.label} has format ${head.format}, and this metadir knows ${FORMAT}`);
  }

  async #download({ revision, upload }: { revision: number; upload: string }): Promise<Step> {
    const range = this.#cluster.below(`${numbered('part', revision)}/${upload}`);
    const { kvs } = await this.#cluster.call(({ kv }) => kv.range(range));
    // If the log was trimmed meanwhile, this is no JSON, and reading starts again.
    return JSON.parse(Buffer.concat(kvs.map(({ value }) => value)).toString()) as Step;
  }

  /** When the log is twice as long as the history, its older half becomes one whole tree. */
  async #trim(revision: number): Promise<{ first: number; operations: IRequestOp[] }> {
    const cluster = this.#cluster;
    const first = this.#head?.first ?? revision;
    if (revision - first < 2 * KEPT_REVISIONS) return { first, operations: [] };
    const whole = this.history.compacted()[0]!;
    const key = cluster.key(numbered('step', whole.revision));
    const [old] = (await cluster.call(({ kv }) => kv.range({ key }))).kvs;
    if (!old) return { first, operations: [] };
    const deletions = (['step', 'part'] as const).map((kind) => ({
      request_delete_range: { key: cluster.key(`${kind}/`), range_end: cluster.key(numbered(kind, whole.revision)) },
    }));
    const { id } = JSON.parse(old.value.toString()) as LogRecord;
    return { first: whole.revision, operations: [...deletions, ...(await this.#put(whole, id, ''))] };
  }

  /** The operations that store a step. A large one is uploaded first, and they only take its parts off their lease. */
  async #put(step: Step, id: string, after: string): Promise<IRequestOp[]> {
    const cluster = this.#cluster;
    const { revision } = step;
    const put = (link: LogRecord): IRequestOp => ({
      request_put: { key: cluster.key(numbered('step', revision)), value: Buffer.from(JSON.stringify(link)) },
    });
    const bytes = Buffer.from(JSON.stringify(step));
    const parts = Math.ceil(bytes.length / PART_BYTES);
    if (parts === 1) return [put({ revision, id, after, step })];
    const upload = randomUUID();
    const { ID: lease } = await cluster.call(({ leaseClient }) => leaseClient.leaseGrant({ TTL: PART_LEASE_SECONDS }));
    const operations = [put({ revision, id, after, parts, upload })];
    for (let part = 0; part < parts; part++) {
      const key = cluster.key(`${numbered('part', revision)}/${upload}/${String(part).padStart(3, '0')}`);
      const value = bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
      await cluster.call(({ kv }) => kv.put({ key, value, lease }));
      operations.push({ request_put: { key, ignore_value: true } });
    }
    return operations;
  }

  /** Refuses at once what would not fit a transaction, now or when the log is next trimmed. */
  checkSize(tree: ReadonlyMap<string, string>): void {
    let bytes = 0;
    for (const [key, value] of tree) bytes += key.length + Buffer.byteLength(value);
    // Escaping can double the text.
    if (2 * bytes <= MAX_PARTS * PART_BYTES) return;
    throw new LdapError(
      Code.adminLimitExceeded,
      `a configuration in etcd is at most ${(MAX_PARTS * PART_BYTES) >> 21} MB`,
    );
  }
}
