import { compile, type ConfigSource, openSource } from './assemble.ts';
import { catalog } from './catalog.ts';
import { LiveConfig } from './config/live.ts';
import type { Store } from './config/store.ts';
import { Log, type LogOptions } from './log/log.ts';
import { Level } from './log/logger.ts';
import { Activity } from './server/activity.ts';
import type { Generation } from './server/generation.ts';
import { Host } from './server/host.ts';
import type { Options } from './server/options.ts';
import { ProcessFiles } from './server/process-files.ts';
import type { Siblings } from './server/siblings.ts';
import { answerSiblings } from './server/snapshot.ts';

export interface LaunchOptions extends ConfigSource {
  readonly urls: readonly string[];
  readonly family?: 4 | 6 | undefined;
  readonly log: LogOptions;
  /** Runs once the listeners are open and before the configuration is read, which is when slapd gives up root. */
  readonly dropPrivileges?: (() => void) | undefined;
  /** Stands in for `configFile` and `configDirectory`. */
  readonly store?: Store | undefined;
  readonly siblings?: Siblings | undefined;
}

/** How long operations in flight get to finish in a shutdown. */
const DRAIN_MS = 5000;

/** A server from its start to its stop. */
export class RunningServer {
  readonly log: Log;
  readonly host: Host;
  readonly #files: ProcessFiles;
  #live: LiveConfig<Generation> | undefined;
  #stopping: Promise<void> | undefined;

  private constructor(options: LaunchOptions) {
    this.log = new Log(options.log);
    this.host = new Host(this.log, new Activity(options.siblings));
    this.#files = new ProcessFiles(this.log);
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
    const { urls, family, dropPrivileges } = options;
    // An open port is how scripts know that a server is up, so it is opened last wherever that is possible.
    if (dropPrivileges) {
      await host.listen(urls, family);
      dropPrivileges();
    }
    this.#live = await LiveConfig.start({
      store: options.store ?? (await openSource(options, log, false)),
      catalog,
      mode: 'serve',
      log,
      compile: (root, build) => {
        const generation = compile(root, build, host);
        build.whileLive(() => void this.#adopt(generation.options));
        build.whileLive(() => answerSiblings(host.activity, generation));
        return generation;
      },
    });
    if (!dropPrivileges) await host.listen(urls, family);
    if (!host.options.tls && host.listeners.all.some(({ scheme }) => scheme === 'ldaps')) {
      log.warn('ldaps:// refuses every client until TLSCertificateFile and TLSCertificateKeyFile are set');
    }
    this.#files.follow(host.options);
    host.serve(this.#live);
    log.write(Level.none, `listening on ${this.urls.join(' ')}`);
    log.write(Level.none, 'slapd starting');
  }

  #adopt(options: Options): void {
    this.host.options = options;
    this.log.configure(options.log);
    if (this.host.activity.accepting) this.#files.follow(options);
  }

  async #stop(): Promise<void> {
    const started = this.host.activity.accepting || this.host.phase === 'readOnly';
    await this.host.close(DRAIN_MS);
    await this.#live?.close();
    this.#files.remove();
    if (started) this.log.write(Level.none, 'slapd stopped.');
    this.log.close();
  }
}
