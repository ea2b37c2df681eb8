// `reverse-lookup`. As in slapd, the name is the resolver's word, and is not checked by a forward look-up.
import { within } from '../../util/deadline.ts';

const PATIENCE_MS = 5000;
/** The resolver cannot be interrupted, so clients must not be able to queue work for it without end. */
const MOST_PENDING = 256;
/** A look-up that takes longer no longer keeps the others waiting. */
const TURN_MS = 200;

const pending = new Map<string, Promise<string | undefined>>();
/** Set while the system's resolver works for us. Resolves to whether it answered within its turn. */
let turn: Promise<boolean> | undefined;

/**
 * Node lends the system's resolver two threads, and the names of targets need one. So clients' addresses take turns on
 * the other, and while one of them hangs there the rest go straight to DNS, which takes no thread.
 */
async function lookUp(address: string): Promise<string | undefined> {
  const { lookupService, reverse } = await import('node:dns/promises');
  while (turn) if (!(await turn)) return (await reverse(address))[0];
  const answer = lookupService(address, 0);
  const done = (): boolean => {
    turn = undefined;
    return true;
  };
  turn = within(TURN_MS, answer.then(done, done), false);
  return (await answer).hostname;
}

async function askResolver(address: string): Promise<string | undefined> {
  try {
    return (await lookUp(address))?.toLowerCase();
  } catch {
    return undefined;
  } finally {
    pending.delete(address);
  }
}

/** The host of a peer such as `IP=192.0.2.7:1024`. Undefined if it has no name, or none is found in time. */
export function hostNameOf(peerName: string): Promise<string | undefined> {
  const address = /^IP=\[?(.+?)\]?:\d+$/.exec(peerName)?.[1];
  if (address && !pending.has(address) && pending.size < MOST_PENDING) pending.set(address, askResolver(address));
  const answer = address && pending.get(address);
  return answer ? within(PATIENCE_MS, answer, undefined) : Promise.resolve(undefined);
}
