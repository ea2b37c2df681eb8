import type { Resource } from '../../../config/compile/build.ts';
import { type Entry, textValues } from '../../../ldap/entry.ts';
import { parseFilter } from '../../../ldap/filter-parser.ts';
import { EVERYTHING, type Filter } from '../../../ldap/filter.ts';
import { searchRequest } from '../../../ldap/request.ts';
import { EntryCollector } from '../../../ldap/sink.ts';
import type { Learned } from '../../../rewrite/vocabulary.ts';
import { type LinkLease, type OpenError, UpstreamClient } from '../../../upstream/client.ts';
import type { Replicas } from '../../../upstream/replicas.ts';
import type { Route } from '../../../upstream/route.ts';
import { within } from '../../../util/deadline.ts';
import { readRemoteTypes } from './remote-types.ts';

/** The longest that operations wait for a schema, counted from when it was asked for. */
const MAX_WAIT = 1500;
/** How long a URI has before the next is asked as well, which leaves that one time within MAX_WAIT. */
const NEXT_URI_DELAY = 500;
const SILENCE = 10_000;
const REFRESH_AFTER = 10 * 60_000;
const RETRY_AFTER = 30_000;

const SUPPORT = ['supportedControl', 'supportedExtension', 'supportedFeatures', 'supportedCapabilities'];
const NOTHING: Learned = () => undefined;

async function readOne(connection: LinkLease, dn: string, filter: Filter, attributes: string[]): Promise<Entry> {
  const found = new EntryCollector(1);
  await connection.send(searchRequest(dn, 'base', { filter, attributes }), found);
  return found.entries[0] ?? { dn, attributes: [] };
}

/** What a target says of itself: its root DSE and its schema. Asking never counts for or against its health. */
export class Discovery implements Resource {
  /** A new function whenever the schema was read. */
  types: Learned = NOTHING;
  #supported: ReadonlySet<string> = new Set();
  #routes: readonly Route[];
  readonly #connections = new Set<LinkLease>();
  #running = false;
  /** Set while operations should wait. */
  #waiting: Promise<void> | undefined;
  /** `absent` targets are asked again by the next operation, which waits; the others now and then, in the background. */
  #state: 'absent' | 'settled' | 'closed' = 'absent';
  #staleAt = 0;
  /** Whether any URI has ever answered. */
  #everAnswered = false;

  constructor(routes: readonly Route[]) {
    this.#routes = routes;
  }

  get knowsSchema(): boolean {
    return this.types !== NOTHING;
  }

  supports(oid: string): boolean {
    return this.#supported.has(oid);
  }

  /** True while `refresh` would do nothing, which is nearly always. */
  get isCurrent(): boolean {
    return this.#state === 'settled' && !this.#running && performance.now() < this.#staleAt;
  }

  /** Starts to learn if that is due. Returns a promise only while it is worth waiting for. */
  refresh(replicas: Replicas): Promise<void> | undefined {
    if (this.#running || this.#state === 'closed' || this.isCurrent) return this.#waiting;
    const awaited = this.#state === 'absent';
    const learning = this.#learn(replicas);
    if (awaited) this.#waiting = this.#waitFor(learning);
    return this.#waiting;
  }

  /** For a target that does not answer operations either: once it is back, its schema is worth waiting for again. */
  expectReturn(): void {
    if (this.#state === 'settled' && !this.#everAnswered && !this.#running) this.#state = 'absent';
  }

  close(): void {
    this.#state = 'closed';
    this.#routes = [];
    this.#closeConnections();
  }

  #closeConnections(): void {
    for (const connection of this.#connections) connection.release();
    this.#connections.clear();
  }

  async #waitFor(learning: Promise<void>): Promise<void> {
    await within(MAX_WAIT, learning, undefined);
    this.#waiting = undefined;
  }

  async #learn(replicas: Replicas): Promise<void> {
    this.#running = true;
    const began = performance.now();
    const learned = await this.#askFrom(0, replicas);
    this.#closeConnections();
    this.#everAnswered ||= learned;
    this.#running = false;
    if (this.#state === 'closed') return;
    const now = performance.now();
    // A target that hangs has cost its wait once. One that refuses the connection costs nothing to ask again.
    if (learned || now - began >= MAX_WAIT) this.#state = 'settled';
    this.#staleAt = now + (this.knowsSchema ? REFRESH_AFTER : RETRY_AFTER);
  }

  /** True once this URI or a later one has answered. A silent one must not keep the others from being asked. */
  async #askFrom(position: number, replicas: Replicas): Promise<boolean> {
    const route = this.#running ? this.#routes[position] : undefined;
    if (!route) return false;
    if (replicas.isDrained(position)) return this.#askFrom(position + 1, replicas);
    const own = this.#ask(route);
    if (await within(NEXT_URI_DELAY, own, false)) return true;
    const later = this.#askFrom(position + 1, replicas);
    return Promise.race([own.then((answered) => answered || later), later.then((answered) => answered || own)]);
  }

  /** False if the next URI should be asked instead. */
  async #ask(route: Route): Promise<boolean> {
    const connection = new UpstreamClient(route, { silence: SILENCE }).lease();
    this.#connections.add(connection);
    try {
      await connection.opened();
    } catch (error) {
      // Sending a refused password with every operation would lock the account.
      return (error as OpenError).failure.refusal !== undefined;
    }
    try {
      const root = await readOne(connection, '', EVERYTHING, ['subschemaSubentry', ...SUPPORT]);
      this.#supported = new Set(SUPPORT.flatMap((name) => textValues(root, name)));
      const [dn = 'cn=Subschema'] = textValues(root, 'subschemaSubentry');
      const subschema = await readOne(connection, dn, parseFilter('(objectClass=subschema)'), ['attributeTypes']);
      const definitions = textValues(subschema, 'attributeTypes');
      if (definitions.length > 0) this.types = readRemoteTypes(definitions);
      return true;
    } catch {
      // It takes connections and will not say: let nobody wait for it again.
      if (this.#state === 'absent') this.#state = 'settled';
      return false;
    }
  }
}
