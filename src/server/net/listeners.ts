import { Level, type Logger } from '../../log/logger.ts';
import { SerialQueue } from '../../util/serial-queue.ts';
import { refusal, serviceOf } from './listen-url.ts';
import { type Acceptor, type Listener, PathSocket } from './listening-socket.ts';
import { bindLate, listenerOf, SocketTable, type Use } from './socket-table.ts';

/** How one server process has the listeners follow its configuration, a change at a time. */
export interface ListenerControl {
  /** Binds what is new among these URLs, or rejects. Nobody is accepted there yet. */
  reserveListeners(urls: readonly string[]): Promise<void>;
  /** What was reserved is now live in this process, or never will be. */
  settleListeners(isLive: boolean): Promise<void>;
}

export interface ListenersOptions {
  /** Those of `-h`. */
  readonly urls: readonly string[];
  readonly family: 4 | 6 | undefined;
  readonly log: Logger;
  readonly acceptor: Acceptor;
  changed(all: readonly Listener[]): void;
}

/** The sockets for one list of URLs. */
interface Plan {
  readonly urls: readonly string[];
  readonly uses: readonly Use[];
}

interface Member {
  reserved?: Plan | undefined;
  live?: Plan | undefined;
}

export function sameUrls(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((url, i) => url === b[i]);
}

/** One for each URL, however many addresses it has. */
function urlsOf(uses: readonly Use[]): string[] {
  return [...new Map(uses.map((use) => [use.url, listenerOf(use).url])).values()];
}

/** The listeners of `-h`, and those that the configuration adds. */
export class Listeners {
  all: readonly Listener[] = [];
  readonly #options: ListenersOptions;
  readonly #table: SocketTable;
  readonly #members = new Set<Member>();
  readonly #queue = new SerialQueue();
  /** In the order of `-h`. */
  readonly #fixed: Use[][] = [];
  #active: Plan = { urls: [], uses: [] };
  #opening: Promise<void> | undefined;
  #closed = false;

  constructor(options: ListenersOptions) {
    this.#options = options;
    this.#table = new SocketTable(options.acceptor, options.family);
  }

  /** Those of `-h` and then the others, with their real ports. */
  get urls(): string[] {
    return urlsOf([...this.#fixed.flat(), ...this.#active.uses]);
  }

  /** Opens all of `-h` or none, once. */
  open(): Promise<void> {
    return (this.#opening ??= this.#open());
  }

  /** For each process that serves. The listeners change once all of them have the same URLs live. */
  join(): ListenerControl & { leave(): Promise<void> } {
    const member: Member = {};
    this.#members.add(member);
    const step = (work: () => unknown): Promise<void> =>
      this.#queue.take(async () => {
        try {
          await work();
        } finally {
          await this.#follow();
        }
      });
    return {
      reserveListeners: (urls) => step(async () => (member.reserved = await this.#plan(urls))),
      settleListeners: (isLive) =>
        step(() => {
          if (isLive) member.live = member.reserved;
          member.reserved = undefined;
        }),
      leave: () => step(() => this.#members.delete(member)),
    };
  }

  /** For good: later changes bind nothing. */
  close(): void {
    this.#closed = true;
    this.#table.keepOnly([]);
  }

  /** Ports come first, so that a second start by mistake fails before it takes a path. */
  async #open(): Promise<void> {
    const isPath = (url: string): number => Number(/^ldapi:/i.test(url));
    try {
      for (const [position, url] of [...this.#options.urls.entries()].sort(([, a], [, b]) => isPath(a) - isPath(b))) {
        this.#fixed[position] = await this.#table.openFixed(url);
      }
    } catch (error) {
      this.close();
      throw error;
    }
    this.#serve();
  }

  #plans(): Plan[] {
    const held = [...this.#members].flatMap(({ reserved, live }) => [reserved ?? [], live ?? []].flat());
    return [this.#active, ...held];
  }

  async #plan(urls: readonly string[]): Promise<Plan> {
    // `-h` has the first choice. Whoever starts the server hears of its failure from `open`.
    if (urls.length > 0) await this.open().catch(() => {});
    if (this.#closed) return { urls, uses: [] };
    const known = this.#plans().find((plan) => sameUrls(plan.urls, urls));
    if (known) return known;
    const old = this.#active.uses;
    const uses: Use[] = [];
    for (const text of urls) {
      // A URL that stays keeps its addresses, whatever the resolver would say now.
      const kept = old.filter(({ url }) => url.text === text);
      for (const use of kept.length > 0 ? kept : await this.#table.open(text, old)) {
        const twin = [...this.#fixed.flat(), ...uses].find(({ socket }) => socket === use.socket)?.url;
        if (!twin) uses.push(use);
        else if (serviceOf(twin) !== serviceOf(use.url)) {
          throw refusal(`cannot listen on ${text}: ${twin.text} has that address; choose another`);
        }
      }
    }
    const leaving = old.filter(({ socket }) => !uses.some((use) => use.socket === socket));
    await this.#table.tryInPlace(uses, leaving);
    return { urls, uses };
  }

  /** Takes up the plan that all have live, if there is one, and closes what nobody needs. */
  async #follow(): Promise<void> {
    const [first, ...others] = [...this.#members].flatMap(({ live }) => live ?? []);
    const isDue = first && first !== this.#active && others.every((other) => other === first);
    if (isDue && !this.#closed) await this.#activate(first);
    this.#sweep();
  }

  #sweep(): void {
    this.#table.keepOnly(this.#closed ? [] : [...this.#fixed.flat(), ...this.#plans().flatMap(({ uses }) => uses)]);
  }

  async #activate(plan: Plan): Promise<void> {
    const { log } = this.#options;
    const before = urlsOf(this.#active.uses);
    this.#active = plan;
    this.#sweep();
    for (const use of plan.uses) {
      try {
        if (use.socket instanceof PathSocket) use.socket.setMode(use.url.mode);
        else await bindLate(use);
      } catch (error) {
        log.error((error as Error).message);
      }
    }
    this.#serve();
    const after = urlsOf(plan.uses);
    for (const url of before) if (!after.includes(url)) log.write(Level.none, `closed the listener ${url}`);
    for (const url of after) if (!before.includes(url)) log.write(Level.none, `opened the listener ${url}`);
  }

  #serve(): void {
    const uses = [...this.#fixed.flat(), ...this.#active.uses].filter(({ socket }) => socket.isBound);
    this.all = uses.map(listenerOf);
    this.#options.changed(this.all);
    uses.forEach(({ socket }, i) => socket.serve(this.all[i]!));
  }
}
