import { setTimeout as sleep } from 'node:timers/promises';
import { Level, type Logger } from '../log/logger.ts';
import type { Listeners } from '../server/net/listeners.ts';
import { OwnTotals } from '../server/status/totals.ts';
import { within } from '../util/deadline.ts';
import type { ProcessOptions } from './protocol.ts';
import type { StoreHost } from './store-host.ts';
import { type AcceptedSocket, WorkerProcess } from './worker-process.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;
const ANSWER_MS = 2000;
const STOP_MS = 8500;
/** Connections that wait while no worker serves. */
const MAX_WAITING = 1024;

export interface PoolOptions {
  readonly count: number;
  readonly store: StoreHost;
  readonly listeners: Listeners;
  readonly log: Logger;
  configured(options: ProcessOptions): void;
}

/** Keeps a number of workers running, and deals connections out to them. */
export class WorkerPool {
  readonly #options: PoolOptions;
  readonly #workers = new Set<WorkerProcess>();
  readonly #totals = new OwnTotals();
  readonly #marks = new Set<string>();
  #open = false;
  #waiting: AcceptedSocket[] = [];
  #turn = 0;
  #replacing = true;

  constructor(options: PoolOptions) {
    this.#options = options;
  }

  /** The first starts alone, so that a fault is reported once and a database is set up by one process. */
  async start(): Promise<void> {
    const first = await this.#spawn(0);
    const rest = await Promise.all(Array.from({ length: this.#options.count - 1 }, (_, i) => this.#spawn(i + 1)));
    [first, ...rest].forEach((worker, number) => void this.#keep(worker, number));
  }

  serve(): void {
    this.#open = true;
    for (const worker of this.#workers) this.#giveListeners(worker);
  }

  listenersChanged(): void {
    for (const { channel } of this.#serving()) channel.tell('listening', this.#options.listeners.all);
  }

  /** In turn, but past a worker that lags. */
  distribute(accepted: AcceptedSocket): void {
    const serving = this.#serving();
    const least = Math.min(...serving.map(({ unsent }) => unsent.size));
    const idlest = serving.filter(({ unsent }) => unsent.size === least);
    const worker = idlest[this.#turn++ % idlest.length];
    if (worker) worker.hand(accepted);
    else if (this.#replacing && this.#waiting.length < MAX_WAITING) this.#waiting.push(accepted);
    else accepted.handle.close();
  }

  async windDown(): Promise<void> {
    this.#replacing = false;
    await Promise.allSettled(this.#serving().map(({ channel }) => channel.call('windDown')));
  }

  async stop(): Promise<void> {
    this.#replacing = false;
    for (const { handle } of this.#waiting.splice(0)) handle.close();
    const workers = [...this.#workers];
    for (const worker of workers) worker.stop();
    const timer = setTimeout(() => workers.forEach((worker) => worker.kill()), STOP_MS);
    await Promise.all(workers.map(({ ended }) => ended));
    clearTimeout(timer);
  }

  #serving(): WorkerProcess[] {
    return [...this.#workers].filter(({ state }) => state === 'serving');
  }

  async #spawn(number: number, earlierConnections = 0): Promise<WorkerProcess> {
    const { store, log, count, configured } = this.#options;
    const storeMethods = store.join({
      changed: () => worker.channel.tell('changed'),
      evict: (reason) => {
        log.error(`ending worker ${number}: ${reason}`);
        worker.kill();
      },
    });
    const control = this.#options.listeners.join();
    const worker: WorkerProcess = new WorkerProcess({
      ...control,
      ...storeMethods,
      configured,
      askOthers: (topic, question) => this.#ask(worker, topic, question),
      mark: (name, marked) => this.#mark(name, marked),
      addToTotals: (increments) => this.#totals.add(increments),
      readTotals: (series) => this.#totals.read(series),
    });
    this.#workers.add(worker);
    void worker.ended.then(() => {
      this.#workers.delete(worker);
      storeMethods.leave();
      void control.leave();
      const stranded = [...worker.unsent];
      worker.unsent.clear();
      for (const accepted of stranded) this.distribute(accepted);
    });
    await worker.start({ number, count, earlierConnections }, this.#marks).catch((error: unknown) => {
      worker.kill();
      throw error;
    });
    log.write(Level.none, `worker ${number} started with pid ${worker.pid}`);
    return worker;
  }

  #giveListeners(worker: WorkerProcess): void {
    if (worker.state !== 'starting') return;
    worker.channel.tell('listening', this.#options.listeners.all);
    worker.state = 'serving';
    for (const accepted of this.#waiting.splice(0)) this.distribute(accepted);
  }

  /** Replaces the worker of this number whenever it ends. */
  async #keep(first: WorkerProcess, number: number): Promise<void> {
    const { log } = this.#options;
    let how = await first.ended;
    let { handed } = first;
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      // A signal to the whole process group may reach a worker a moment before it reaches us.
      await sleep(pause, undefined, { ref: false });
      if (!this.#replacing) return;
      log.error(`replacing worker ${number}: ${how}`);
      try {
        const worker = await this.#spawn(number, handed);
        const since = performance.now();
        if (this.#open) this.#giveListeners(worker);
        how = await worker.ended;
        handed += worker.handed;
        if (performance.now() - since > LONGEST_PAUSE_MS) pause = FIRST_PAUSE_MS / 2;
      } catch (error) {
        how = (error as Error).message;
      }
    }
  }

  async #mark(name: string, marked: boolean): Promise<void> {
    if (marked) this.#marks.add(name);
    else this.#marks.delete(name);
    const told = [...this.#workers].map(({ channel }) => channel.call('marked', name, marked));
    await within(ANSWER_MS, Promise.allSettled(told), []);
  }

  async #ask(asker: WorkerProcess, topic: string, question: unknown): Promise<unknown[]> {
    const others = this.#serving().filter((worker) => worker !== asker);
    const answers = others.map(({ channel }) =>
      within(ANSWER_MS, channel.call('answer', topic, question), []).catch(() => []),
    );
    return (await Promise.all(answers)).flat();
  }
}
