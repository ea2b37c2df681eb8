import type { Link } from './link.ts';

/**
 * slapd spends a thread on each answer that is not being read, and has 16. Were they all held for slow clients, it
 * would answer nobody.
 */
const MOST_HELD = 4;

/** A search that would rather have TCP hold its target back than keep what its reader is not ready for. */
export interface Pauser {
  readonly link: Link;
  /** The link is being read again, although the reader still lags. */
  overflow(): void;
}

/** By server, the longest paused first. */
const pausers = new Map<string, Set<Pauser>>();

/** A pause holds every request on its link. No more join them, since the server starts none for a client that lags. */
function heldBy(paused: ReadonlySet<Pauser>): number {
  let held = 0;
  for (const link of new Set(Array.from(paused, (pauser) => pauser.link))) held += link.connection.inFlight;
  return held;
}

/** Makes room at the cost of those who have waited longest, since their readers are the likeliest to be gone. */
export function pause(pauser: Pauser): void {
  const { link } = pauser;
  if (link.connection.inFlight > MOST_HELD) return pauser.overflow();
  const paused = pausers.get(link.route.url) ?? new Set();
  pausers.set(link.route.url, paused.add(pauser));
  link.pause();
  for (const oldest of paused) {
    if (heldBy(paused) <= MOST_HELD) return;
    resume(oldest);
    oldest.overflow();
  }
}

/** Does nothing for a search that has no pause in force. */
export function resume(pauser: Pauser): void {
  const { link } = pauser;
  const paused = pausers.get(link.route.url);
  if (!paused?.delete(pauser)) return;
  if (paused.size === 0) pausers.delete(link.route.url);
  link.resume();
}
