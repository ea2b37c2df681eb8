import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { BerWriter } from './ber-writer.ts';

/** Past this much, waiting for the end of the tick saves no system calls and only delays the reader. */
const FLUSH_SIZE = 64 * 1024;
const SPARE_WRITERS = 64;
const LARGEST_SPARE = 1024 * 1024;

const spareWriters: BerWriter[] = [];
let due: Outbox[] = [];

function flushDue(): void {
  const outboxes = due;
  due = [];
  for (const outbox of outboxes) outbox.flush();
}

/** The file descriptor of a connected socket, or -1. Node has no public way to ask. */
export function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/**
 * Gathers the messages for one socket and writes them once a tick. An idle outbox holds no buffer.
 * On a plain socket the bytes go straight to the kernel: that skips Node's stream machinery and lets the buffer be
 * reused at once. Only what the kernel does not take is copied and queued on the socket.
 */
export class Outbox {
  #socket: Socket;
  #writer: BerWriter | undefined;
  /** Bytes handed to the socket so far. */
  sent = 0;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Where to append whole messages. Ask again for each one. */
  get writer(): BerWriter {
    if (this.#writer && this.#writer.length >= FLUSH_SIZE) this.#write(this.#writer);
    if (this.#writer) return this.#writer;
    if (due.push(this) === 1) setImmediate(flushDue);
    return (this.#writer = spareWriters.pop() ?? new BerWriter(4096));
  }

  /** Bytes that the peer has not made room for. The socket's `drain` event says when a large backlog is gone. */
  get backlog(): number {
    return this.#socket.writableLength;
  }

  flush(): void {
    const writer = this.#writer;
    if (!writer) return;
    this.#writer = undefined;
    this.#write(writer);
    if (spareWriters.length < SPARE_WRITERS && writer.bytes.length <= LARGEST_SPARE) spareWriters.push(writer);
  }

  /** Sends what is gathered on the present socket, and all later messages on another: StartTLS. */
  moveTo(socket: Socket): void {
    this.flush();
    this.#socket = socket;
  }

  #write(writer: BerWriter): void {
    const { bytes, length } = writer;
    const socket = this.#socket;
    writer.length = 0;
    if (length === 0 || !socket.writable) return;
    this.sent += length;
    let written = 0;
    if (socket.writableLength === 0 && !('encrypted' in socket)) {
      try {
        written = writeSync(descriptorOf(socket), bytes, 0, length);
      } catch {
        // Full, or broken. The write below waits for the first and reports the second.
      }
    }
    if (written < length) socket.write(Buffer.from(bytes.subarray(written, length)));
  }
}
