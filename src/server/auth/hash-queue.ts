// Slow hashes run on Node's thread pool, which also resolves names and writes files, and serves all in the order of
// their arrival. So they wait here instead, where they can take turns and be dropped.
import { availableParallelism } from 'node:os';
import { Code, LdapError } from '../../ldap/result.ts';
import { FairQueue } from '../../util/fair-queue.ts';

/** The operation that wants a hash. */
export interface Asker {
  readonly peer: { readonly peerName: string };
  readonly stopped: string | undefined;
  onStop(listener: () => void): void;
}

const LONGEST_WAIT_MS = 30_000;
const DEFAULT_POOL_SIZE = 4;

const waiting = new FairQueue<() => void>();
let running = 0;

function mostRunning(): number {
  const pool = Number(process.env['UV_THREADPOOL_SIZE']) || DEFAULT_POOL_SIZE;
  return Math.max(1, Math.min(Math.floor(pool / 2), availableParallelism()));
}

function unwanted(): LdapError {
  return new LdapError(Code.canceled, 'the operation was stopped before its password was hashed');
}

/** Resolves when a hash that has ended hands over its thread. */
function turnOf(asker: Asker | undefined, subject: string): Promise<void> {
  const address = asker?.peer.peerName.replace(/:\d+$/, '');
  return new Promise((resolve, reject) => {
    const start = (): void => {
      clearTimeout(timer);
      resolve();
    };
    const leave = (error: () => LdapError): void => {
      clearTimeout(timer);
      if (waiting.delete(start, address, subject)) reject(error());
    };
    const busy = (): LdapError => new LdapError(Code.busy, 'too many passwords are waiting to be hashed; try again');
    const timer = setTimeout(leave, LONGEST_WAIT_MS, busy);
    waiting.add(start, address, subject);
    asker?.onStop(() => leave(unwanted));
  });
}

/** Runs `hash` when a thread is free. Client addresses take turns, and for each address so do the subjects. */
export async function inTurn<T>(asker: Asker | undefined, subject: string, hash: () => T | Promise<T>): Promise<T> {
  if (asker?.stopped) throw unwanted();
  if (running === 0 || running < mostRunning()) running++;
  else await turnOf(asker, subject);
  try {
    return await hash();
  } finally {
    const next = waiting.take();
    if (next) next();
    else running--;
  }
}
