// Runs the load generator, load.c.
import { once } from 'node:events';
import { ROOT, virtualSuffix } from './configs.ts';
import type { Lab } from './lab.ts';
import { groupSize, realSuffix } from './people.ts';
import type { Server } from './server.ts';
import { launch, outputOf, run } from '../support/system.ts';

const GRACE_SECONDS = 120;

export interface Load {
  readonly operation: 'find' | 'bind' | 'login' | 'group' | 'dump';
  readonly clients: number;
  /** Searches from above both targets. */
  readonly fromRoot?: boolean;
  /** Otherwise each connection begins with a bind as the application. */
  readonly anonymous?: boolean;
  /** Connects over TLS, and offers this key exchange alone, whatever the machine's OpenSSL would prefer. */
  readonly curve?: 'X25519' | 'P-256' | 'P-384';
}

export interface Sample {
  readonly operations: number;
  /** Operations a second. */
  readonly rate: number;
  /** The server's processor time for an operation. Like the latencies, in microseconds. */
  readonly cpu: number;
  readonly p50: number;
  readonly p99: number;
  /** The percentage of one core that the generator used. */
  readonly generator: number;
}

function command(lab: Lab, server: Server, load: Load, duration: number | 'hold'): string[] {
  const { port } = new URL(load.curve ? server.tlsUrl! : server.url);
  const [target] = lab.targets;
  const direct = server === target.server;
  const suffix = direct ? realSuffix(target.name) : virtualSuffix(target.name);
  const base = load.fromRoot && !direct ? ROOT : suffix;
  const where = [load.curve ?? 'clear', port, server.pid];
  const directory = [base, suffix, lab.people, groupSize(lab.people)];
  const identity = load.anonymous ? 'anonymous' : 'bound';
  return [lab.generator, ...where, load.operation, load.clients, duration, ...directory, identity].map(String);
}

/** Rejects at the first wrong answer. */
export async function applyLoad(lab: Lab, server: Server, load: Load, seconds = lab.seconds): Promise<Sample> {
  return JSON.parse(await run(command(lab, server, load, seconds), seconds + GRACE_SECONDS)) as Sample;
}

/** Calls `observe` while the clients, each of which has made one operation, are connected and silent. */
export async function whileIdle<T>(lab: Lab, server: Server, load: Load, observe: () => T): Promise<T> {
  const argv = command(lab, server, load, 'hold');
  const generator = launch(argv, { timeout: GRACE_SECONDS * 1000 });
  const ended = outputOf(generator);
  await Promise.race([once(generator.stdout!, 'data'), ended]);
  try {
    return observe();
  } finally {
    generator.stdin!.end();
    await ended;
  }
}
