import type { Siblings } from './api/activity.ts';
import { compile, type ConfigSource, openSource } from './assemble.ts';
import { catalog } from './catalog.ts';
import type { Build } from './config/compile/build.ts';
import { LiveConfig } from './config/compile/live.ts';
import type { Section } from './config/settings/section.ts';
import type { Store } from './config/store/store.ts';
import type { HttpServer } from './http/server.ts';
import { Log, type LogOptions } from './log/log.ts';
import { Level } from './log/logger.ts';
import type { Generation } from './server/directory/generation.ts';
import { ConfiguredListeners } from './server/net/configured-listeners.ts';
import type { ListenerControl } from './server/net/listeners.ts';
import type { Listener } from './server/net/listening-socket.ts';
import { Host } from './server/session/host.ts';
import { listen } from './server/settings/global.ts';
import { logFileRotation } from './server/settings/logging.ts';
import type { Options } from './server/settings/options.ts';
import { ProcessFiles } from './server/settings/process-files.ts';
import { ProcessActivity } from './server/status/activity.ts';
import { answerSiblings, observe, type Snapshot } from './server/status/snapshot.ts';

/** A process of `--workers`, whose supervisor has the listeners and the pidfile. */
export interface Worker extends ListenerControl {
  readonly siblings: Siblings;
  readonly listeners: readonly Listener[];
  /** Called with the options of each generation that goes live. */
  adopt(options: Options): void;
}

export interface LaunchOptions extends ConfigSource {
  readonly urls: readonly string[];
  readonly family?: 4 | 6 | undefined;
  readonly log: LogOptions;
  /** Runs once the listeners are open and before the configuration is read, which is when slapd gives up root. */
  readonly dropPrivileges?: (() => void) | undefined;
  /** Stands in for `configFile` and `configDirectory`. */
  readonly store?: Store | undefined;
  /** `--http`: where to serve the status page, the metrics and the health checks. */
  readonly http?: string | undefined;
  readonly worker?: Worker | undefined;
}

/** How long operations in flight get to finish in a shutdown. */
const DRAIN_MS = 5000;

/** A server from its start to its stop. */
export class RunningServer {
  readonly log: Log;
  readonly host: Host;
  readonly #worker: Worker | undefined;
  readonly #listeners: ConfiguredListeners;
  /** Set once a server that is no worker has started. */
  #files: ProcessFiles | undefined;
  #http: HttpServer | undefined;
  #live: LiveConfig<Generation> | undefined;
  #stopping: Promise<void> | undefined;

  private constructor(options: LaunchOptions) {
    this.log = new Log(options.log);
    this.host = new Host(this.log, new ProcessActivity(options.worker?.siblings), options.urls, options.family);
    this.#listeners = new ConfiguredListeners(options.worker ?? this.host.listeners.join());
    this.#worker = options.worker;
  }

  /** Resolves once it is serving. If it cannot, nothing is left open. */
  static async launch(options: LaunchOptions): Promise<RunningServer> {
    const server = new RunningServer(options);
    try {
      await server.#start(options);
      return server;
    } catch (error) {
      await server.stop();
      throw error;
    }
  }

  get urls(): readonly string[] {
    return this.host.listeners.urls;
  }

  get httpUrl(): string | undefined {
    return this.#http?.url;
  }

  get live(): LiveConfig<Generation> {
    return this.#live!;
  }

  /** Under `gentlehup`, stops listening and resolves when the last client has left. */
  windDown(): Promise<void> | undefined {
    return this.host.options.gentleHangUp ? this.host.windDown() : undefined;
  }

  stop(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  async #start(options: LaunchOptions): Promise<void> {
    const { host, log } = this;
    const { http, worker, dropPrivileges } = options;
    // An open port is how scripts know that a server is up, so it is opened last wherever that is possible.
    if (worker) host.activity.listeners = worker.listeners;
    else if (dropPrivileges) {
      await host.listeners.open();
      dropPrivileges();
    }
    const store = options.store ?? (await openSource(options, log, false));
    this.#live = await LiveConfig.start({
      store,
      catalog,
      mode: 'serve',
      log,
      compile: this.#compile.bind(this),
      vet: (candidate, running, warn) => candidate.vet(running, warn),
    });
    if (http !== undefined && host.activity.siblings.number === 0) await this.#startHttp(http);
    if (!worker) await host.listeners.open();
    host.serve(this.#live);
    if (!worker) this.#announce();
  }

  #compile(root: Section, build: Build): Generation {
    const { activity } = this.host;
    // Tasks begin with the first generation, while the start still waits for its listeners.
    const live = build.live as LiveConfig<Generation>;
    const generation = compile(root, build, { log: this.log, activity, acquire: () => live.acquire() });
    if (activity.siblings.count > 1 && root.has(logFileRotation)) {
      throw root.error('with --workers each would rotate the file on its own; use logrotate', logFileRotation);
    }
    this.#listeners.claim(generation.options.listen, root.place(listen), build);
    build.whileLive(() => {
      this.host.adopt(generation);
      this.#adopt(generation.options);
      return answerSiblings(activity, generation);
    });
    return generation;
  }

  #adopt(options: Options): void {
    this.log.configure(options.log);
    this.#files?.follow(options);
    this.#worker?.adopt(options);
  }

  async #startHttp(address: string): Promise<void> {
    const { startHttp } = await import('./http/server.ts');
    const { live, host } = this;
    const observeLive = (): Promise<Snapshot> => {
      const lease = live.acquire();
      return observe(host.activity, lease.value).finally(() => lease.release());
    };
    this.#http = await startHttp(address, { observe: observeLive, live });
    this.log.write(Level.none, `the status page is at ${this.#http.url}`);
  }

  /** The last line is slapd's, which scripts wait for. */
  #announce(): void {
    const { host, log } = this;
    if (!host.options.tls && host.listeners.all.some(({ scheme }) => scheme === 'ldaps')) {
      log.warn('ldaps:// refuses every client until TLSCertificateFile and TLSCertificateKeyFile are set');
    }
    this.#files = new ProcessFiles(log);
    this.#files.follow(host.options);
    log.write(Level.none, `listening on ${this.urls.join(' ')}`);
    log.write(Level.none, 'slapd starting');
  }

  async #stop(): Promise<void> {
    const { host, log } = this;
    const running = [...host.activity.connections].reduce((sum, { executing }) => sum + executing, 0);
    if (this.#files) log.write(Level.none, `slapd shutdown: waiting for ${running} operations/tasks to finish`);
    await host.close(DRAIN_MS);
    await this.#http?.close();
    await this.#live?.close();
    this.#files?.remove();
    if (this.#files) log.write(Level.none, 'slapd stopped.');
    log.close();
  }
}
