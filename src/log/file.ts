import { closeSync, constants, existsSync, fstatSync, openSync, renameSync, statSync, writeSync } from 'node:fs';
import type { Format } from './formats.ts';
import { BatchedOutput } from './outputs.ts';

/** 0 is no limit, for the bytes and for the age. */
export interface Rotation {
  readonly keep: number;
  readonly bytes: number;
  readonly milliseconds: number;
}

/** Not blocking, in case the file is a FIFO. */
const APPEND = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;
const REOPEN_CHECK_MS = 1000;

/** A log file that rotates itself as slapd 2.6's does, and is made anew when logrotate moves it away. */
export class FileOutput extends BatchedOutput {
  readonly #path: string;
  readonly #rotation: Rotation | undefined;
  #descriptor = -1;
  #size = 0;
  /** On the monotonic clock. */
  #startedAt = 0;
  #checkedAt = -Infinity;

  /** Throws if the file cannot be opened. */
  constructor(path: string, rotation: Rotation | undefined, format: Format) {
    super(format);
    this.#path = path;
    this.#rotation = rotation;
    this.#open();
  }

  override close(): void {
    super.close();
    closeSync(this.#descriptor);
  }

  protected send(text: string): boolean {
    const bytes = Buffer.from(text);
    try {
      this.#renew(bytes.length);
    } catch {
      // The folder is gone or read-only; the open file still takes lines.
    }
    try {
      this.#size += bytes.length;
      return writeSync(this.#descriptor, bytes) === bytes.length;
    } catch {
      return false;
    }
  }

  #open(): void {
    const descriptor = openSync(this.#path, APPEND, 0o640);
    if (this.#descriptor >= 0) closeSync(this.#descriptor);
    this.#descriptor = descriptor;
    const { size, birthtimeMs } = fstatSync(descriptor);
    this.#size = size;
    const age = size > 0 && birthtimeMs > 0 ? Math.max(0, Date.now() - birthtimeMs) : 0;
    this.#startedAt = performance.now() - age;
  }

  #renew(coming: number): void {
    const now = performance.now();
    if (now - this.#checkedAt > REOPEN_CHECK_MS) {
      this.#checkedAt = now;
      if (statSync(this.#path, { throwIfNoEntry: false })?.ino !== fstatSync(this.#descriptor).ino) this.#open();
    }
    if (!this.#rotation || this.#size === 0) return;
    const { keep, bytes, milliseconds } = this.#rotation;
    const due =
      (bytes > 0 && this.#size + coming > bytes) || (milliseconds > 0 && now - this.#startedAt >= milliseconds);
    if (!due || !fstatSync(this.#descriptor).isFile()) return;
    const name = (age: number): string => (age === 0 ? this.#path : `${this.#path}.${String(age).padStart(2, '0')}`);
    for (let age = keep; age > 0; age--) if (existsSync(name(age - 1))) renameSync(name(age - 1), name(age));
    this.#open();
  }
}
