import type { Resource } from '../config/compile/build.ts';
import { Link } from './link.ts';
import type { LinkSettings, Route } from './route.ts';

/** slapd runs at most half its threads for one connection, so more than this in flight would only queue. */
const USERS_PER_LINK = 8;
const SWEEP_INTERVAL = 1000;
/** Clients come in waves, and opening a link costs as much as dozens of operations on it; hundreds, with TLS. */
const SURPLUS_KEPT_FOR = 30_000;

/** Returns whether it was there. */
function remove(links: Link[], link: Link): boolean {
  const position = links.indexOf(link);
  if (position >= 0) links.splice(position, 1);
  return position >= 0;
}

/**
 * The connections to one server that are alike in TLS settings and identity. A pool for clients' own binds is used
 * through `take` alone, and whoever takes from it sends a bind first.
 */
export class Pool implements Resource {
  readonly links = new Set<Link>();
  /** Most recently used last, so that the surplus ages at the front. */
  readonly #idle: Link[] = [];
  readonly #shared: Link[] = [];
  readonly #owned = new Map<object, Link>();
  #settings: LinkSettings | undefined;
  #sweep: NodeJS.Timeout | undefined;
  #closed = false;

  /** A link for the caller alone. `fresh` passes over the idle ones, after one of them proved dead. */
  take(route: Route, fresh = false): Link {
    this.#settings = route.settings;
    let link = fresh ? undefined : this.#idle.pop();
    while (link && this.#expired(link)) {
      link.connection.close();
      link = this.#idle.pop();
    }
    link ??= this.#open(route);
    link.users = 1;
    return link;
  }

  /** A link that serves one owner only, and so may be paused for it. Shared, once no more may be opened. */
  reserve(route: Route, owner: object, fresh: boolean): Link | undefined {
    const owned = this.#owned.get(owner);
    if (owned && !owned.retired && !fresh && owned.users < route.settings.maxPending) return this.#join(owned);
    if (this.#idle.length === 0 && this.links.size >= route.settings.maxLinks) return this.share(route, fresh);
    const link = this.take(route, fresh);
    link.owner = owner;
    this.#owned.set(owner, link);
    return link;
  }

  /** A link that others may be using. Undefined when the pool is at its limits. */
  share(route: Route, fresh: boolean): Link | undefined {
    const { poolSize, maxLinks, maxPending } = (this.#settings = route.settings);
    let best: Link | undefined;
    for (const link of this.#shared) {
      if (this.#expired(link)) link.retired = true;
      if (!link.retired && link.users < (best?.users ?? maxPending)) best = link;
    }
    const mayOpen = this.#idle.length > 0 || this.links.size < maxLinks;
    if (best && (!mayOpen || (!fresh && (best.users < USERS_PER_LINK || this.#shared.length >= poolSize))))
      return this.#join(best);
    if (!mayOpen) return undefined;
    const link = this.take(route, fresh);
    this.#shared.push(link);
    return link;
  }

  release(link: Link): void {
    if (--link.users > 0) return;
    this.#unassign(link);
    if (link.connection.closed) return;
    if (link.retired || this.#closed || (link.connection.inFlight > 0 && !link.opening)) return link.connection.close();
    link.idleSince = performance.now();
    // One that is still opening goes on, or a slow server would never be reached for clients in a hurry.
    if (link.opening) this.#idle.unshift(link);
    else this.#idle.push(link);
    if (!this.#sweep) this.#scheduleSweep();
  }

  /** The link takes no new users, and closes as soon as it has none. */
  retire(link: Link): void {
    link.retired = true;
    if (link.users === 0) link.connection.close();
  }

  /** Links in use stay open until they are released: a client's bound one may outlast its pool. */
  close(): void {
    this.#closed = true;
    clearTimeout(this.#sweep);
    for (const link of this.#idle.splice(0)) link.connection.close();
  }

  #join(link: Link): Link {
    link.users++;
    return link;
  }

  #open(route: Route): Link {
    const link = new Link(route);
    this.links.add(link);
    link.connection.onClose = () => {
      this.links.delete(link);
      this.#unassign(link);
      if (link.users === 0) remove(this.#idle, link);
    };
    return link;
  }

  #unassign(link: Link): void {
    if (!remove(this.#shared, link) && link.owner && this.#owned.get(link.owner) === link)
      this.#owned.delete(link.owner);
    link.owner = undefined;
  }

  #expired(link: Link): boolean {
    const { idleTimeout, lifetime } = this.#settings!;
    if (idleTimeout === Infinity && lifetime === Infinity) return false;
    const now = performance.now();
    return now - link.openedAt >= lifetime || (link.users === 0 && now - link.idleSince >= idleTimeout);
  }

  #scheduleSweep(): void {
    const { poolSize, idleTimeout, lifetime } = this.#settings!;
    const needed = this.#idle.length > (idleTimeout === Infinity && lifetime === Infinity ? poolSize : 0);
    this.#sweep = needed ? setTimeout(() => this.#trim(), SWEEP_INTERVAL).unref() : undefined;
  }

  /** Closes what has expired, and the surplus that a burst left and nobody has wanted for a while. */
  #trim(): void {
    const surplus = this.#idle.length - this.#settings!.poolSize;
    const unwantedSince = performance.now() - SURPLUS_KEPT_FOR;
    const due = this.#idle.filter((link, i) => this.#expired(link) || (i < surplus && link.idleSince < unwantedSince));
    for (const link of due) link.connection.close();
    this.#scheduleSweep();
  }
}
