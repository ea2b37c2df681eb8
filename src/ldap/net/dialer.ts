import { isIPv6, type Socket } from 'node:net';
import { lastAddressesOf, resolve, type Resolved, ResolverError, stopWaiting } from './resolver.ts';

/** How long an address has before the next is tried as well (RFC 8305), and the resolver before its last answer is. */
const HEAD_START = 250;
/** What this machine has run out of: descriptors, memory, ports. */
const SHORTAGES: ReadonlySet<unknown> = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'EADDRNOTAVAIL']);

/** Whether a connection failed for a lack on our own side. */
export function isShortage(error: Error): boolean {
  return SHORTAGES.has((error as NodeJS.ErrnoException).code);
}

/** So that a family that has no route costs one head start, and not one for each of its addresses. */
function alternating(addresses: readonly string[]): string[] {
  const first = addresses.filter((address) => isIPv6(address) === isIPv6(addresses[0]!));
  const second = addresses.filter((address) => !first.includes(address));
  return [...first.flatMap((address) => [address, ...second.splice(0, 1)]), ...second];
}

export interface DialEvents {
  resolved(): void;
  /** Exactly one of these two is called, unless `cancel` comes first. */
  connected(socket: Socket): void;
  failed(error: Error): void;
}

/**
 * Connects to a host name, at whichever of its addresses answers first. Node's own way ends each attempt when it begins
 * the next, and so never reaches a distant server at any address but the last.
 */
export class Dialer {
  /** True until the resolver has answered. */
  resolving = true;
  readonly #name: string;
  readonly #open: (address: string) => Socket;
  readonly #events: DialEvents;
  readonly #tried = new Set<string>();
  readonly #attempts = new Set<Socket>();
  #untried: string[] = [];
  #timer: NodeJS.Timeout | undefined;
  #error: Error | undefined;
  #over = false;

  constructor(name: string, open: (address: string) => Socket, events: DialEvents) {
    this.#name = name;
    this.#open = open;
    this.#events = events;
    const waited = resolve(name, this.#resolved);
    this.#timer = setTimeout(() => this.#offer(lastAddressesOf(name)), Math.max(0, HEAD_START - waited));
  }

  cancel(): void {
    this.#over = true;
    clearTimeout(this.#timer);
    stopWaiting(this.#name, this.#resolved);
    for (const socket of this.#attempts) socket.destroy();
  }

  readonly #resolved: Resolved = (answer) => {
    if (this.#over) return;
    this.resolving = false;
    this.#events.resolved();
    if (answer instanceof Error) this.#error = answer;
    this.#offer(answer instanceof Error ? lastAddressesOf(this.#name) : answer);
  };

  #offer(addresses: readonly string[]): void {
    this.#untried = alternating(addresses).filter((address) => !this.#tried.has(address));
    this.#tryNext();
  }

  #tryNext(): void {
    clearTimeout(this.#timer);
    const address = this.#untried.shift();
    if (address !== undefined) return this.#attempt(address);
    if (this.resolving || this.#attempts.size > 0) return;
    this.cancel();
    this.#events.failed(this.#error ?? new ResolverError(`${this.#name} has no address`));
  }

  #attempt(address: string): void {
    const socket = this.#open(address);
    this.#tried.add(address);
    this.#attempts.add(socket);
    this.#timer = setTimeout(() => this.#tryNext(), HEAD_START);
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (this.#over) return;
      this.#attempts.delete(socket);
      // An address of a family that this machine lacks says less than any other.
      if (!this.#error || (this.#error as NodeJS.ErrnoException).code === 'EADDRNOTAVAIL') this.#error = error;
      this.#tryNext();
    });
    socket.once('connect', () => {
      this.#attempts.delete(socket);
      this.cancel();
      this.#events.connected(socket);
    });
  }
}
