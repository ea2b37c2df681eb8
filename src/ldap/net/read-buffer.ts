import type { OnReadOpts } from 'node:net';
import type { TLSSocket } from 'node:tls';

/** Gets what was read. The bytes are borrowed for the call only. */
type Reader = (bytes: Buffer, length: number) => void;

/** One buffer serves every socket, since each read is dealt with before the next begins. */
const buffer = Buffer.allocUnsafe(256 * 1024);

/** The `onread` option for a socket, with which reads cost no allocation. */
export function sharedRead(take: Reader): OnReadOpts {
  return {
    buffer,
    callback(length: number): boolean {
      take(buffer, length);
      return true;
    },
  };
}

interface SocketInternals {
  [field: symbol]: unknown;
  readonly _handle?: { useUserBuffer?(buffer: Buffer): void };
}

/**
 * The same for TLS over an open socket, where Node ignores `onread`. So this sets the two private fields that the
 * option would have set, and reads through the stream on a Node that lacks them.
 */
export function readDecrypted(socket: TLSSocket, take: Reader): void {
  const internals = socket as unknown as SocketInternals;
  const fields = Object.getOwnPropertySymbols(socket);
  const [target, callback] = ['kBuffer', 'kBufferCb'].map((name) => fields.find((it) => it.description === name));
  if (!target || !callback || !internals._handle?.useUserBuffer) {
    return void socket.on('data', (bytes: Buffer) => take(bytes, bytes.length));
  }
  internals[target] = buffer;
  internals[callback] = sharedRead(take).callback;
  internals._handle.useUserBuffer(buffer);
}
