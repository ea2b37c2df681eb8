import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freeUrl, launch, PROJECT, scratchFolder } from '../support/system.ts';

export const SLAPD = ['/usr/sbin/slapd'];
export const METADIR = [process.execPath, join(PROJECT, 'dist/cli.js')];

const START_PATIENCE_MILLISECONDS = 30_000;

export interface ServerOptions {
  /** Listens for ldaps as well. */
  readonly tls?: boolean;
  /** Writes the `stats` log to a file. */
  readonly stats?: boolean;
  /** Converts the configuration to a slapd.d, and serves that. */
  readonly stored?: boolean;
}

export function configFile(text: string): string {
  const file = join(scratchFolder(), 'slapd.conf');
  writeFileSync(file, text);
  return file;
}

function accepts(url: string): Promise<boolean> {
  const { hostname, port } = new URL(url);
  return new Promise((resolve) => {
    const socket = connect(Number(port), hostname, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}

/** A running slapd or metadir. Both take the same arguments. */
export class Server {
  readonly url: string;
  readonly tlsUrl: string | undefined;
  readonly launchedAt = performance.now();
  readonly #log = join(scratchFolder(), 'stderr');
  readonly #child: ChildProcess;

  private constructor(argv: readonly string[], url: string, tlsUrl: string | undefined) {
    this.url = url;
    this.tlsUrl = tlsUrl;
    const log = openSync(this.#log, 'a');
    this.#child = launch([...argv, '-h', tlsUrl ? `${url} ${tlsUrl}` : url], { stdio: ['ignore', 'ignore', log] });
    closeSync(log);
  }

  static async start(program: readonly string[], config: string, options: ServerOptions = {}): Promise<Server> {
    const argv = [...program, '-f', configFile(config), '-d', options.stats ? 'stats' : 'none'];
    if (options.stored) argv.push('-F', scratchFolder());
    const server = new Server(argv, await freeUrl('ldap'), options.tls ? await freeUrl('ldaps') : undefined);
    while (!(await accepts(server.url))) {
      if (!server.#running || performance.now() - server.launchedAt > START_PATIENCE_MILLISECONDS) {
        await server.stop();
        throw new Error(`${program.join(' ')} did not start:\n${readFileSync(server.#log, 'utf8')}`);
      }
      await sleep(2);
    }
    return server;
  }

  get pid(): number {
    return this.#child.pid!;
  }

  get residentMiB(): number {
    return this.#statusMiB('VmRSS');
  }

  get peakMiB(): number {
    return this.#statusMiB('VmHWM');
  }

  /** Empties the log, and returns how many bytes it held. */
  drainLog(): number {
    const { size } = statSync(this.#log);
    truncateSync(this.#log);
    return size;
  }

  async stop(): Promise<void> {
    if (this.#child.kill('SIGKILL')) await once(this.#child, 'close');
  }

  /** Stops the server once `work` is over. */
  async during<T>(work: (server: Server) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      await this.stop();
    }
  }

  get #running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  #statusMiB(field: string): number {
    const status = readFileSync(`/proc/${this.pid}/status`, 'utf8');
    const kiB = new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(status)?.[1];
    if (kiB === undefined) throw new Error(`/proc/${this.pid}/status has no ${field}; has the server ended?`);
    return Number(kiB) / 1024;
  }
}
