import type { Resource } from '../../config/build.ts';
import { type Entry, textValues } from '../../ldap/entry.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { EVERYTHING, type Filter } from '../../ldap/filter.ts';
import { searchRequest } from '../../ldap/request.ts';
import { EntryCollector } from '../../ldap/sink.ts';
import type { Learned } from '../../rewrite/vocabulary.ts';
import { readRemoteTypes } from './remote-types.ts';
import type { Route } from './upstream/route.ts';
import { Visit } from './upstream/visit.ts';

/** The longest that operations wait for a schema, counted from when it was asked for. */
const PATIENCE = 1500;
const SILENCE = 10_000;
const REFRESH_AFTER = 10 * 60_000;
const RETRY_AFTER = 30_000;

const SUPPORT = ['supportedControl', 'supportedExtension', 'supportedFeatures', 'supportedCapabilities'];
const NOTHING: Learned = () => undefined;

async function readOne(visit: Visit, dn: string, filter: Filter, attributes: string[]): Promise<Entry> {
  const found = new EntryCollector(1);
  await visit.send(searchRequest(dn, 'base', { filter, attributes }), found);
  return found.entries[0] ?? { dn, attributes: [] };
}

/** What a target says of itself: its root DSE and its schema. Asking never counts for or against its health. */
export class Discovery implements Resource {
  /** A new function whenever the schema was read. */
  types: Learned = NOTHING;
  #supported: ReadonlySet<string> = new Set();
  #routes: readonly Route[];
  #visit: Visit | undefined;
  #running = false;
  /** Set while operations should wait. */
  #waiting: Promise<void> | undefined;
  /** `absent` targets are asked again by the next operation, which waits; the others now and then, in the background. */
  #state: 'absent' | 'settled' | 'closed' = 'absent';
  #staleAt = 0;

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
  refresh(): Promise<void> | undefined {
    if (this.#running || this.#state === 'closed' || this.isCurrent) return this.#waiting;
    const awaited = this.#state === 'absent';
    const learning = this.#learn();
    if (awaited) this.#waiting = this.#withPatience(learning);
    return this.#waiting;
  }

  close(): void {
    this.#state = 'closed';
    this.#routes = [];
    this.#visit?.close();
  }

  async #withPatience(learning: Promise<void>): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([learning, new Promise((resolve) => (timer = setTimeout(resolve, PATIENCE).unref()))]);
    clearTimeout(timer);
    this.#waiting = undefined;
  }

  async #learn(): Promise<void> {
    this.#running = true;
    const began = performance.now();
    let learned = false;
    for (let i = 0; !learned && i < this.#routes.length; i++) learned = await this.#ask(this.#routes[i]!);
    this.#running = false;
    if (this.#state === 'closed') return;
    const now = performance.now();
    // A target that hangs has cost its wait once. One that refuses the connection costs nothing to ask again.
    if (learned || now - began >= PATIENCE) this.#state = 'settled';
    this.#staleAt = now + (this.knowsSchema ? REFRESH_AFTER : RETRY_AFTER);
  }

  /** False if the next URI should be asked instead. */
  async #ask(route: Route): Promise<boolean> {
    const visit = (this.#visit = new Visit(route, SILENCE));
    try {
      await visit.opened();
    } catch (error) {
      // Sending a refused password with every operation would lock the account.
      return (error as Error).cause !== undefined;
    }
    try {
      const root = await readOne(visit, '', EVERYTHING, ['subschemaSubentry', ...SUPPORT]);
      this.#supported = new Set(SUPPORT.flatMap((name) => textValues(root, name)));
      const [dn = 'cn=Subschema'] = textValues(root, 'subschemaSubentry');
      const subschema = await readOne(visit, dn, parseFilter('(objectClass=subschema)'), ['attributeTypes']);
      const definitions = textValues(subschema, 'attributeTypes');
      if (definitions.length > 0) this.types = readRemoteTypes(definitions);
      return true;
    } catch {
      // It takes connections and will not say: let nobody wait for it again.
      if (this.#state === 'absent') this.#state = 'settled';
      return false;
    } finally {
      visit.close();
    }
  }
}
