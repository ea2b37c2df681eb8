import { type ChildProcess, fork, type SendHandle } from 'node:child_process';
import { Code, LdapError } from '../ldap/result.ts';
import type { Handle } from '../server/net/accept.ts';
import type { Listener } from '../server/net/listening-socket.ts';
import { Channel } from './channel.ts';
import {
  type Assignment,
  type ConnectionMessage,
  type SupervisorMethods,
  WORKER_VARIABLE,
  type WorkerMethods,
} from './protocol.ts';

/** A connection that no worker has yet. */
export interface AcceptedSocket {
  readonly handle: Handle;
  readonly listener: Listener;
}

/** One worker, as the supervisor sees it. */
export class WorkerProcess {
  readonly channel: Channel<WorkerMethods>;
  /** Resolves with how it ended. */
  readonly ended: Promise<string>;
  /** Those that wait for their turn to cross. Node sends one handle at a time, so they pile up before a busy worker. */
  readonly unsent = new Set<AcceptedSocket>();
  state: 'starting' | 'serving' | 'stopping' = 'starting';
  /** How many connections it has been given. */
  handed = 0;
  readonly #child: ChildProcess;
  readonly #started: Promise<void>;

  /** Starts the same command again. */
  constructor(methods: Omit<SupervisorMethods, 'hello' | 'retire'>) {
    const env = { ...process.env, [WORKER_VARIABLE]: '1' };
    const child = fork(process.argv[1]!, process.argv.slice(2), { env, serialization: 'advanced', stdio: 'inherit' });
    let hello!: () => void;
    this.#started = new Promise((resolve) => (hello = resolve));
    this.#child = child;
    this.channel = new Channel(child, { ...methods, hello, retire: () => void (this.state = 'stopping') });
    this.ended = new Promise((resolve) => {
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
      child.on('error', (error) => child.pid === undefined && resolve(error.message));
    });
    child.on('disconnect', () => (this.state = 'stopping'));
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** `marks` are sent as they are once the worker can take calls. */
  async start(assignment: Assignment, marks: ReadonlySet<string>): Promise<void> {
    const how = await Promise.race([this.#started, this.ended]);
    if (how) throw new LdapError(Code.other, `worker ${assignment.number} ended as it started: ${how}`);
    await this.channel.call('start', assignment, marks);
  }

  /** A connection that has crossed is the worker's alone: it may have read a bind from it, so it never goes to another. */
  hand(accepted: AcceptedSocket): void {
    const message: ConnectionMessage = { kind: 'connection', listener: accepted.listener };
    this.handed++;
    this.unsent.add(accepted);
    this.#child.send(message, accepted.handle as SendHandle, (error) => {
      if (!error && this.unsent.delete(accepted)) accepted.handle.close();
    });
  }

  stop(): void {
    if (this.state === 'starting') this.kill();
    else this.channel.tell('stop');
    this.state = 'stopping';
  }

  kill(): void {
    this.state = 'stopping';
    this.#child.kill('SIGKILL');
  }
}
