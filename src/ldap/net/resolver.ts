// Look-ups of other servers' names. The system's resolver cannot be interrupted, and Node lends it only two threads.
// So a name takes one at most, however many wait for it, and its last addresses are kept for when none is free.
import { ADDRCONFIG, lookup } from 'node:dns';

/** Referrals can name any number of hosts. */
const MOST_PENDING = 256;
const MOST_REMEMBERED = 1024;

/** The resolver has not said where a server is, which shows nothing about that server. */
export class ResolverError extends Error {}

export type Resolved = (answer: readonly string[] | Error) => void;

interface LookUp {
  readonly began: number;
  readonly waiting: Set<Resolved>;
}

const pending = new Map<string, LookUp>();
/** The most recently confirmed come last. */
const remembered = new Map<string, readonly string[]>();

function remember(name: string, addresses: readonly string[]): void {
  remembered.delete(name);
  remembered.set(name, addresses);
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value!);
}

function explain(name: string, error: NodeJS.ErrnoException): Error {
  const { code } = error;
  if (code !== 'ENOTFOUND') return Object.assign(new ResolverError(`the look-up of ${name} failed: ${code}`), { code });
  remembered.delete(name);
  return error;
}

function begin(name: string): LookUp {
  const lookUp = { began: performance.now(), waiting: new Set<Resolved>() };
  lookup(name, { all: true, hints: ADDRCONFIG }, (error, found) => {
    const answer = error ? explain(name, error) : found.map(({ address }) => address);
    if (!(answer instanceof Error)) remember(name, answer);
    pending.delete(name);
    for (const resolved of lookUp.waiting) resolved(answer);
  });
  pending.set(name, lookUp);
  return lookUp;
}

/** Calls back later, unless `stopWaiting` comes first. Returns for how many milliseconds the look-up has been running. */
export function resolve(name: string, resolved: Resolved): number {
  const lookUp = pending.get(name) ?? (pending.size < MOST_PENDING ? begin(name) : undefined);
  if (!lookUp) queueMicrotask(() => resolved(new ResolverError('too many names are being looked up')));
  lookUp?.waiting.add(resolved);
  return lookUp ? performance.now() - lookUp.began : 0;
}

export function stopWaiting(name: string, resolved: Resolved): void {
  pending.get(name)?.waiting.delete(resolved);
}

export function lastAddressesOf(name: string): readonly string[] {
  return remembered.get(name) ?? [];
}
