import type { Siblings } from '../api/activity.ts';
import { type LaunchOptions, RunningServer } from '../launch.ts';
import type { Handle } from '../server/net/accept.ts';
import type { Listener } from '../server/net/listening-socket.ts';
import { OwnMarks } from '../server/status/marks.ts';
import { Channel, type Port } from './channel.ts';
import type { Assignment, ConnectionMessage, SupervisorMethods, WorkerMethods } from './protocol.ts';
import { RemoteStore } from './remote-store.ts';

/** However a shutdown goes, the process is gone after this long. */
const EXIT_MS = 8000;

/** A whole server but for listeners and store, which are the supervisor's. */
class Worker implements WorkerMethods {
  readonly #options: LaunchOptions;
  readonly #supervisor = new Channel<SupervisorMethods>(process as Port, this);
  readonly #store = new RemoteStore(this.#supervisor);
  readonly #topics = new Map<string, (question: never) => unknown>();
  readonly #listeners: Listener[] = [];
  readonly #marks = new OwnMarks({
    set: (name, marked) => this.#supervisor.call('mark', name, marked),
    // A worker that stops lets go of everything, and its successor needs the marks.
    lapsed: (name) => this.#server?.host.phase === 'serving' && this.#supervisor.tell('mark', name, false),
  });
  #server: RunningServer | undefined;

  constructor(options: LaunchOptions) {
    this.#options = options;
    process.on('message', (message: ConnectionMessage, handle: unknown) => {
      if (message.kind === 'connection' && handle) this.#accept(handle as Handle, message.listener);
    });
    // Without the supervisor nothing keeps this worker's configuration current.
    process.on('disconnect', () => this.stop()).on('SIGTERM', () => this.stop());
    // A terminal sends these to the whole process group, and it is the supervisor that acts on them.
    for (const signal of ['SIGINT', 'SIGHUP', 'SIGUSR1', 'SIGUSR2']) process.on(signal, () => {});
    process.on('exit', () => this.#server?.log.flush());
    this.#supervisor.tell('hello');
  }

  async start(assignment: Assignment, marks: ReadonlySet<string>): Promise<void> {
    for (const name of marks) this.marked(name, true);
    const server = await RunningServer.launch({
      ...this.#options,
      dropPrivileges: undefined,
      store: this.#store,
      worker: {
        siblings: this.#siblings(assignment),
        listeners: this.#listeners,
        reserveListeners: (urls) => this.#supervisor.call('reserveListeners', urls),
        settleListeners: (isLive) => this.#supervisor.call('settleListeners', isLive),
        adopt: ({ pidFile, argsFile, log, gentleHangUp }) =>
          this.#supervisor.tell('configured', { pidFile, argsFile, log, gentleHangUp }),
      },
    });
    this.#server = server;
    process.on('unhandledRejection', (error) =>
      server.log.error(`unexpected: ${error instanceof Error ? error.stack : String(error)}`),
    );
  }

  listening(listeners: readonly Listener[]): void {
    this.#listeners.splice(0, Infinity, ...listeners);
  }

  marked(name: string, marked: boolean): void {
    this.#marks.take(name, marked);
  }

  changed(): void {
    this.#store.notify();
  }

  async answer(topic: string, question: unknown): Promise<unknown[]> {
    const reply = this.#topics.get(topic);
    return reply ? [await reply(question as never)] : [];
  }

  async windDown(): Promise<void> {
    await this.#server?.windDown();
  }

  stop(): void {
    this.#supervisor.tell('retire');
    setTimeout(() => process.exit(1), EXIT_MS);
    void Promise.resolve(this.#server?.stop()).finally(() => process.exit(0));
  }

  #accept(handle: Handle, listener: Listener): void {
    const { host } = this.#server!;
    if (host.phase === 'closing') handle.close();
    else host.accept(handle, listener);
  }

  #siblings(assignment: Assignment): Siblings {
    return {
      ...assignment,
      marks: this.#marks,
      totals: {
        add: (increments) => this.#supervisor.tell('addToTotals', increments),
        read: (series) => this.#supervisor.call('readTotals', series),
      },
      answer: (topic, reply) => {
        this.#topics.set(topic, reply);
        return () => {
          if (this.#topics.get(topic) === reply) this.#topics.delete(topic);
        };
      },
      ask: <Answer>(topic: string, question?: unknown) =>
        this.#supervisor.call('askOthers', topic, question).catch(() => []) as Promise<Answer[]>,
    };
  }
}

export function runWorker(options: LaunchOptions): void {
  new Worker(options);
}
