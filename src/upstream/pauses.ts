import type { Link } from './link.ts';

/** A search that would rather have TCP hold its target back than keep what its reader is not ready for. */
export interface Pauser {
  readonly link: Link;
  /** The link is being read again, although the reader still lags. */
  overflow(): void;
}

/** By host, since one server may listen on several ports. The longest paused come first. */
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
  const { address, settings } = link.route;
  if (link.lookUps > 0 || link.connection.inFlight > settings.maxPaused) return pauser.overflow();
  const paused = pausers.get(address.host) ?? new Set();
  pausers.set(address.host, paused.add(pauser));
  link.pause();
  for (const oldest of paused) {
    if (heldBy(paused) <= settings.maxPaused) return;
    resume(oldest);
    oldest.overflow();
  }
}

/** Has every search that holds this link back keep the rest of its answer instead. */
export function endPauses(link: Link): void {
  for (const pauser of pausers.get(link.route.address.host) ?? []) {
    if (pauser.link !== link) continue;
    resume(pauser);
    pauser.overflow();
  }
}

/** Does nothing for a search that has no pause in force. */
export function resume(pauser: Pauser): void {
  const { link } = pauser;
  const { address } = link.route;
  const paused = pausers.get(address.host);
  if (!paused?.delete(pauser)) return;
  if (paused.size === 0) pausers.delete(address.host);
  link.resume();
}
