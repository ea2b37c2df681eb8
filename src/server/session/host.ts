import { setTimeout as delay } from 'node:timers/promises';
import type { ConfigHandle } from '../../config/compile/running.ts';
import type { Logger } from '../../log/logger.ts';
import type { Generation } from '../directory/generation.ts';
import type { Handle } from '../net/accept.ts';
import { Listeners } from '../net/listeners.ts';
import type { Acceptor, Listener } from '../net/listening-socket.ts';
import type { Options } from '../settings/options.ts';
import type { ProcessActivity } from '../status/activity.ts';
import type { SessionHost } from './client-session.ts';
import { ConnectionList } from './connection-list.ts';
import { ClientConnection } from './connection.ts';
import { ALLOWANCE, inMib, ServerMemory } from './memory.ts';

const SWEEP_MS = 250;
const DRAIN_POLL_MS = 10;
/** slapd numbers its clients from here. */
const FIRST_CONNECTION = 1000;

interface Source {
  acquire(): ConfigHandle<Generation>;
}

/** The listeners and the client connections, which outlive every generation. */
export class Host implements Acceptor, SessionHost {
  readonly log: Logger;
  readonly activity: ProcessActivity;
  readonly memory = new ServerMemory();
  readonly listeners: Listeners;
  readonly lasting: SessionHost['lasting'] = new Set();
  /** There is one before the first connection is served. */
  live!: Generation;
  options!: Options;
  phase: SessionHost['phase'] = 'serving';
  readonly #connections = new ConnectionList<ClientConnection>();
  #source: Source | undefined;
  /** Connections that came before `serve`. */
  #early: [Handle, Listener][] = [];
  #sweeper: NodeJS.Timeout | undefined;
  #emptied: (() => void) | undefined;
  #complainedAt = -Infinity;

  constructor(log: Logger, activity: ProcessActivity, urls: readonly string[], family?: 4 | 6) {
    this.log = log;
    this.activity = activity;
    activity.connections = this.#connections;
    this.listeners = new Listeners({ urls, family, log, acceptor: this, changed: (all) => (activity.listeners = all) });
  }

  serve(source: Source): void {
    this.#source = source;
    this.activity.accepting = true;
    this.#sweeper = setInterval(() => this.#sweep(), SWEEP_MS);
    for (const [handle, listener] of this.#early.splice(0)) this.accept(handle, listener);
  }

  /** Called as a generation goes live. */
  adopt(generation: Generation): void {
    this.live = generation;
    this.options = generation.options;
    for (const search of this.lasting) search.superseded();
  }

  acquire(): ConfigHandle<Generation> {
    return this.#source!.acquire();
  }

  accept(handle: Handle, listener: Listener): void {
    if (!this.#source) return void this.#early.push([handle, listener]);
    const { count, number, earlierConnections } = this.activity.siblings;
    const id = FIRST_CONNECTION + (earlierConnections + this.activity.totalConnections++) * count + number;
    const connection = new ClientConnection(this, id, handle, listener);
    this.#connections.add(connection);
    connection.open();
  }

  acceptFailed(code: string, { url }: Listener): void {
    if (performance.now() - this.#complainedAt < 1000) return;
    this.#complainedAt = performance.now();
    this.log.error(`cannot accept on ${url}: ${code}${code === 'EMFILE' ? '; raise the limit on open files' : ''}`);
  }

  departed(connection: ClientConnection): void {
    this.#connections.delete(connection);
    if (this.#connections.size === 0) this.#emptied?.();
  }

  /** Stops listening and refuses writes. Resolves when the last client has left. */
  windDown(): Promise<void> {
    this.#stopListening('readOnly');
    return new Promise((resolve) => (this.#connections.size === 0 ? resolve() : (this.#emptied = resolve)));
  }

  /** Closes each connection as soon as it has its answers, and all that are left after `milliseconds`. */
  async close(milliseconds: number): Promise<void> {
    this.#stopListening('closing');
    const deadline = performance.now() + milliseconds;
    while (this.#connections.size > 0) {
      for (const connection of this.#connections) {
        connection.outbox.flush();
        const { executing, pending, blocked } = connection;
        if (executing + pending === 0 && !blocked) connection.close('slapd shutdown');
        else if (performance.now() > deadline) connection.drop('slapd shutdown');
      }
      if (this.#connections.size > 0) await delay(DRAIN_POLL_MS);
    }
    clearInterval(this.#sweeper);
  }

  #sweep(): void {
    const now = performance.now();
    let buffered = 0;
    for (const connection of this.#connections) {
      connection.sweep(now);
      if (!connection.closed) buffered += connection.buffered;
    }
    if (buffered > ALLOWANCE && buffered > this.memory.limit) this.#shed(buffered - this.memory.limit);
  }

  /** The buffers of each connection are bounded, but their number is not. Those that hold most go first. */
  #shed(excess: number): void {
    const limit = inMib(this.memory.limit);
    for (const connection of [...this.#connections].sort((a, b) => b.buffered - a.buffered)) {
      const { id, buffered } = connection;
      this.log.error(
        `conn=${id} is dropped with ${inMib(buffered)} of waiting requests and answers; all clients may have ${limit}`,
      );
      connection.drop('too much is buffered');
      if ((excess -= buffered) <= 0) return;
    }
  }

  #stopListening(phase: Host['phase']): void {
    this.phase = phase;
    this.activity.accepting = false;
    this.listeners.close();
    for (const [handle] of this.#early.splice(0)) handle.close();
  }
}
