import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { connect } from 'node:net';
import { atEnd } from './system.ts';

function accepts({ hostname, port }: URL) {
  return new Promise((resolve) => {
    const socket = connect(Number(port), hostname, () => resolve(socket.destroy()));
    socket.on('error', () => resolve(false));
  });
}

/** A server process that says on stderr when it is ready. It is killed when the test file ends. */
export class Daemon {
  output = '';
  process: ChildProcess | undefined;
  readonly #events = new EventEmitter();
  readonly #argv: string[];
  readonly #ready: RegExp;
  readonly #url: string | undefined;

  /** `url` is for a server that says it is ready just before it listens there. */
  constructor(argv: string[], ready: RegExp, url?: string) {
    this.#url = url;
    this.#argv = argv;
    this.#ready = ready;
    atEnd(() => this.stop('SIGKILL'));
  }

  async start() {
    this.output = '';
    const child = spawn(this.#argv[0], this.#argv.slice(1), { stdio: ['ignore', 'pipe', 'pipe'] });
    this.process = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        this.output += text;
        this.#events.emit('change');
      });
    }
    child.on('close', () => {
      this.process = undefined;
      this.#events.emit('change');
    });
    await this.logged(this.#ready);
    while (this.#url && this.process && !(await accepts(new URL(this.#url))));
    return this;
  }

  /** Resolves with the first match in the output, from `since` characters in. */
  async logged(pattern: RegExp, since = 0) {
    for (;;) {
      const match = pattern.exec(this.output.slice(since));
      if (match) return match;
      if (!this.process) throw new Error(`${this.#argv.join(' ')} ended before it logged ${pattern}:\n${this.output}`);
      await once(this.#events, 'change');
    }
  }

  /** Resolves with the exit code. */
  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    if (!this.process) return null;
    const closed = once(this.process, 'close');
    this.process.kill(signal);
    return (await closed)[0] as number | null;
  }
}
