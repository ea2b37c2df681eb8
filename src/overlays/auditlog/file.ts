import { closeSync, constants, fstatSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import type { Resource } from '../../config/compile/build.ts';
import type { Logger } from '../../log/logger.ts';
import { tryLock } from '../../native.ts';

const FLAGS = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK | constants.O_NOCTTY;
/** Records hold password hashes. */
const MODE = 0o600;
const LARGEST_BACKLOG = 16 << 20;
const RETRY_MS = 250;
/** For a pipe whose reader is there and lags. */
const PIPE_RETRY_MS = 5;

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/**
 * Appends records, and never waits or throws. The file is opened anew each time, so that it can be rotated by renaming.
 * What cannot be written now is kept in order, within bounds, and tried again.
 */
export class AuditFile implements Resource {
  readonly #path: string;
  readonly #log: Logger;
  #backlog: Buffer[] = [];
  #backlogBytes = 0;
  /** Stays open only while a pipe is full. Its lock keeps other workers out of the middle of a record. */
  #descriptor: number | undefined;
  /** How much of the first record that pipe has taken. */
  #sent = 0;
  #timer: NodeJS.Timeout | undefined;
  #failing = false;
  #lost = 0;
  #closed = false;

  constructor(path: string, log: Logger) {
    this.#path = path;
    this.#log = log;
  }

  /** With `onlyIfRead`, the record is not kept for a pipe that nobody reads. */
  append(record: Buffer, onlyIfRead: boolean): void {
    if (this.#backlogBytes >= LARGEST_BACKLOG) {
      if (this.#lost++ === 0) this.#log.error(`auditlog: too much waits for ${this.#path}; records are being lost`);
      return;
    }
    this.#backlog.push(record);
    this.#backlogBytes += record.length;
    if (!this.#timer) this.#flush(onlyIfRead);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    if (this.#backlog.length > 0) this.#flush(false);
  }

  #flush(onlyIfRead: boolean): void {
    this.#timer = undefined;
    try {
      this.#writeBacklog();
      this.#finish();
    } catch (error) {
      if (onlyIfRead && codeOf(error) === 'ENXIO') return this.#discard();
      const lagging = codeOf(error) === 'EAGAIN';
      if (!lagging) this.#fail(error as Error);
      if (this.#closed) {
        this.#lost += this.#backlog.length;
        this.#discard();
        this.#finish();
      } else this.#timer = setTimeout(() => this.#flush(onlyIfRead), lagging ? PIPE_RETRY_MS : RETRY_MS).unref();
    }
  }

  #writeBacklog(): void {
    const descriptor = (this.#descriptor ??= openSync(this.#path, FLAGS, MODE));
    const isFile = fstatSync(descriptor).isFile();
    if (!isFile && !tryLock(descriptor)) throw Object.assign(new Error('another worker writes'), { code: 'EAGAIN' });
    let done = 0;
    try {
      for (const record of this.#backlog) {
        if (isFile) appendWhole(descriptor, record);
        else while (this.#sent < record.length) this.#sent += writeSync(descriptor, record, this.#sent);
        this.#sent = 0;
        this.#backlogBytes -= record.length;
        done++;
      }
    } finally {
      this.#backlog.splice(0, done);
    }
  }

  #fail({ message }: Error): void {
    this.#release();
    if (!this.#failing) this.#log.error(`auditlog: cannot write, and will try again: ${this.#path}: ${message}`);
    this.#failing = true;
  }

  #finish(): void {
    this.#release();
    if (this.#lost > 0) this.#log.error(`auditlog: ${this.#lost} records were not written to ${this.#path}`);
    this.#failing = false;
    this.#lost = 0;
  }

  #discard(): void {
    this.#backlog = [];
    this.#backlogBytes = 0;
  }

  #release(): void {
    const descriptor = this.#descriptor;
    this.#descriptor = undefined;
    this.#sent = 0;
    try {
      if (descriptor !== undefined) closeSync(descriptor);
    } catch (error) {
      this.#log.error(`auditlog: closing ${this.#path} failed: ${(error as Error).message}`);
    }
  }
}

/** A disk that fills up takes part of a record. That part is taken back, unless another process has appended since. */
function appendWhole(descriptor: number, record: Buffer): void {
  const { size } = fstatSync(descriptor);
  const written = writeSync(descriptor, record);
  if (written === record.length) return;
  if (fstatSync(descriptor).size === size + written) ftruncateSync(descriptor, size);
  throw new Error('there is no room for a whole record');
}
