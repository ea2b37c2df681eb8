import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Writable } from 'node:stream';

/** Somewhere that lines go. It never waits and never throws. */
export interface Output {
  write(line: string): void;
  flush(): void;
  close(): void;
}

const BATCH_SIZE = 64 * 1024;
const BATCH_MS = 10;
/** How much may wait for a reader that is stuck. */
const LARGEST_BACKLOG = 4 * 1024 * 1024;

/** Gathers lines for a moment, since a system call for each would cost more than the operation that it tells of. */
export abstract class BatchedOutput implements Output {
  readonly #describeLoss: (count: number) => string;
  #batch = '';
  #lines = 0;
  #lost = 0;
  #timer: NodeJS.Timeout | undefined;

  /** Returns whether the text was taken. */
  protected abstract send(text: string): boolean;

  constructor(format: (text: string, severity: 'warn') => string) {
    this.#describeLoss = (count) => format(`${count} log lines were dropped: they could not be written`, 'warn');
  }

  write(line: string): void {
    this.#batch += line;
    this.#lines++;
    if (this.#batch.length >= BATCH_SIZE) this.flush();
    else this.#timer ??= setTimeout(() => this.flush(), BATCH_MS);
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#lines === 0) return;
    const taken = this.send(this.#lost > 0 ? this.#describeLoss(this.#lost) + this.#batch : this.#batch);
    this.#lost = taken ? 0 : this.#lost + this.#lines;
    this.#batch = '';
    this.#lines = 0;
  }

  close(): void {
    this.flush();
  }
}

type LossFormat = ConstructorParameters<typeof BatchedOutput>[0];

function ignore(): void {}

export class StreamOutput extends BatchedOutput {
  protected readonly stream: Writable;

  constructor(stream: Writable, format: LossFormat) {
    super(format);
    // A reader that has left is no reason to stop serving.
    this.stream = stream.off('error', ignore).on('error', ignore);
  }

  protected send(text: string): boolean {
    if (!this.stream.writable || this.stream.writableLength > LARGEST_BACKLOG) return false;
    this.stream.write(text);
    return true;
  }
}

const SYSLOG_SOCKET = '/dev/log';

/**
 * Node has no Unix datagram sockets, and syslog(3) waits for a stuck daemon, so the lines go through logger(1).
 * Each begins with its `<priority>`.
 */
export class SyslogOutput extends StreamOutput {
  static available(): boolean {
    return existsSync(SYSLOG_SOCKET);
  }

  constructor(service: string, format: LossFormat, failed: (error: Error) => void) {
    const args = [`--tag=${service}[${process.pid}]`, '--prio-prefix', '--size=8192'];
    const logger = spawn('logger', args, { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
    logger.on('error', failed).unref();
    super(logger.stdin, format);
  }

  override close(): void {
    super.close();
    this.stream.end();
  }
}
