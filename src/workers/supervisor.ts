import { availableParallelism } from 'node:os';
import { openSource } from '../assemble.ts';
import type { LaunchOptions } from '../launch.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { Log } from '../log/log.ts';
import { Level } from '../log/logger.ts';
import type { Handle } from '../server/net/accept.ts';
import { Listeners } from '../server/net/listeners.ts';
import type { Acceptor, Listener } from '../server/net/listening-socket.ts';
import { ProcessFiles } from '../server/settings/process-files.ts';
import { WorkerPool } from './pool.ts';
import type { ProcessOptions } from './protocol.ts';
import { StoreHost } from './store-host.ts';

const MAX_WORKERS = 256;

function parseCount(text: string): number {
  if (text.toLowerCase() === 'auto') return Math.min(availableParallelism(), MAX_WORKERS);
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_WORKERS) return Number(text);
  throw new LdapError(Code.other, `--workers: "${text}" is neither auto nor a number from 1 to ${MAX_WORKERS}`);
}

/** The first process of `--workers`. It has the listeners, the store and the pidfile, and answers no client itself. */
export class Supervisor implements Acceptor {
  readonly log: Log;
  readonly #listeners: Listeners;
  readonly #files: ProcessFiles;
  #store: StoreHost | undefined;
  #pool: WorkerPool | undefined;
  #options: ProcessOptions | undefined;
  /** Connections that came before there was a pool. */
  readonly #early: [Handle, Listener][] = [];
  #serving = false;
  #complainedAt = -Infinity;
  #stopping: Promise<void> | undefined;

  private constructor(options: LaunchOptions) {
    this.log = new Log(options.log);
    this.#files = new ProcessFiles(this.log);
    const { urls, family } = options;
    const changed = (): void => this.#pool?.listenersChanged();
    this.#listeners = new Listeners({ urls, family, log: this.log, acceptor: this, changed });
  }

  /** Resolves once every worker serves. If one cannot, nothing is left open or running. */
  static async launch(options: LaunchOptions, workers: string): Promise<Supervisor> {
    const count = parseCount(workers);
    const supervisor = new Supervisor(options);
    try {
      await supervisor.#start(options, count);
      return supervisor;
    } catch (error) {
      await supervisor.stop();
      throw error;
    }
  }

  accept(handle: Handle, listener: Listener): void {
    if (this.#serving) this.#pool!.distribute({ handle, listener });
    else this.#early.push([handle, listener]);
  }

  acceptFailed(code: string, { url }: Listener): void {
    if (performance.now() - this.#complainedAt < 1000) return;
    this.#complainedAt = performance.now();
    this.log.error(`cannot accept on ${url}: ${code}`);
  }

  windDown(): Promise<void> | undefined {
    if (!this.#options?.gentleHangUp) return undefined;
    this.#listeners.close();
    return this.#pool!.windDown();
  }

  stop(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  async #start(options: LaunchOptions, count: number): Promise<void> {
    const { log } = this;
    const { dropPrivileges } = options;
    // An open port is how scripts know that a server is up, so it is opened last wherever that is possible.
    if (dropPrivileges) {
      await this.#listeners.open();
      dropPrivileges();
    }
    const store = (this.#store = new StoreHost(await openSource(options, log, false)));
    const pool = (this.#pool = new WorkerPool({
      count,
      store,
      listeners: this.#listeners,
      log,
      configured: (settings) => this.#configure(settings),
    }));
    await pool.start();
    await this.#listeners.open();
    pool.serve();
    this.#serving = true;
    this.#files.follow(this.#options!);
    for (const [handle, listener] of this.#early.splice(0)) this.accept(handle, listener);
    log.write(Level.none, `listening on ${this.#listeners.urls.join(' ')}`);
    log.write(Level.none, 'slapd starting');
  }

  #configure(options: ProcessOptions): void {
    if (this.#stopping) return;
    this.#options = options;
    this.log.configure(options.log);
    if (this.#serving) this.#files.follow(options);
  }

  async #stop(): Promise<void> {
    this.#listeners.close();
    for (const [handle] of this.#early.splice(0)) handle.close();
    await this.#pool?.stop();
    await this.#store?.close();
    this.#files.remove();
    if (this.#serving) this.log.write(Level.none, 'slapd stopped.');
    this.log.close();
  }
}
