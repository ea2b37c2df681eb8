import type { OnReadOpts } from 'node:net';

/** One buffer serves every socket, since each read is dealt with before the next begins. */
const buffer = Buffer.allocUnsafe(256 * 1024);

/** The `onread` option for a socket: reads cost no allocation, and the bytes are borrowed for the call only. */
export function sharedRead(take: (bytes: Buffer, length: number) => void): OnReadOpts {
  return {
    buffer,
    callback(length: number): boolean {
      take(buffer, length);
      return true;
    },
  };
}
