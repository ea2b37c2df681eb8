import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { BerWriter } from '../ber-writer.ts';
import { type Scheduled, writeSoon, writeWithRest } from './write-schedule.ts';

/** Past this much, waiting for more saves no system calls and only delays the reader. */
const FLUSH_SIZE = 64 * 1024;
/** Enough for the sockets that a busy tick writes to, each of which would otherwise allocate a buffer. */
const SPARE_BYTES = 4 * 1024 * 1024;

const spareWriters: BerWriter[] = [];
let spareBytes = 0;

function borrowWriter(): BerWriter {
  const writer = spareWriters.pop();
  spareBytes -= writer?.bytes.length ?? 0;
  return writer ?? new BerWriter(1024);
}

function returnWriter(writer: BerWriter): void {
  if (spareBytes + writer.bytes.length > SPARE_BYTES) return;
  spareBytes += writer.bytes.length;
  spareWriters.push(writer);
}

/** The file descriptor of a connected socket, or -1. Node has no public way to ask. */
export function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/**
 * Gathers the messages for one socket until they are due. An idle outbox holds no buffer.
 * On a plain socket the bytes go straight to the kernel: that skips Node's stream machinery and lets the buffer be
 * reused at once. Only what the kernel does not take is copied and queued on the socket.
 */
export class Outbox implements Scheduled {
  #socket: Socket;
  #encrypted = false;
  #writer: BerWriter | undefined;
  /** Asked once, since asking is a call into Node's C++. It is used only while the socket is writable. */
  #descriptor = -1;
  isDue = false;
  isWaiting = false;
  /** Bytes handed to the socket so far. */
  sent = 0;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Where to append a whole message, before `send`, `sendWithMore` or `flush`. Ask again for each one. */
  get writer(): BerWriter {
    if (this.#writer && this.#writer.length >= FLUSH_SIZE) this.#write(this.#writer);
    return (this.#writer ??= borrowWriter());
  }

  /** Bytes that the peer has not made room for. The socket's `drain` event says when a large backlog is gone. */
  get backlog(): number {
    return this.#socket.writableLength;
  }

  send(): void {
    writeSoon(this);
  }

  /** For a message that more will follow. */
  sendWithMore(): void {
    writeWithRest(this);
  }

  flush(): void {
    const writer = this.#writer;
    if (!writer) return;
    this.#writer = undefined;
    this.#write(writer);
    returnWriter(writer);
  }

  /** Sends what is gathered in clear, and all later messages through TLS. */
  secure(socket: TLSSocket): void {
    this.flush();
    this.#socket = socket;
    this.#encrypted = true;
  }

  #write(writer: BerWriter): void {
    const { bytes, length } = writer;
    const socket = this.#socket;
    writer.length = 0;
    if (length === 0 || !socket.writable) return;
    this.sent += length;
    let written = 0;
    if (socket.writableLength === 0 && !this.#encrypted) {
      try {
        if (this.#descriptor < 0) this.#descriptor = descriptorOf(socket);
        written = writeSync(this.#descriptor, bytes, 0, length);
      } catch {
        // Full, or broken. The write below waits for the first and reports the second.
      }
    }
    if (written < length) socket.write(Buffer.from(bytes.subarray(written, length)));
  }
}
