// net.Server makes its sockets itself and has no `onread` option, so every read would allocate a buffer and pass
// through a stream. This file takes the accepted handle instead. Only it, ldap/outbox.ts and ldap/read-buffer.ts
// know of Node's handles.
import { type OnReadOpts, type Server, Socket, type SocketConstructorOpts } from 'node:net';
import { getSystemErrorName } from 'node:util';

/** An accepted connection that is not a socket yet. The methods exist on TCP handles only. */
export interface Handle {
  setNoDelay?(on: boolean): number;
  setKeepAlive?(on: boolean, seconds: number): number;
  close(): void;
}

interface ListeningHandle extends Handle {
  onconnection(status: number, client: Handle | undefined): void;
}

const KEEPALIVE_SECONDS = 600;

function tune(handle: Handle): boolean {
  handle.setKeepAlive?.(true, KEEPALIVE_SECONDS);
  return handle.setNoDelay?.(true) === 0;
}

/** Sends the connections of a listening server to `accept`, and no longer to its `connection` event. */
export function takeConnections(server: Server, accept: (handle: Handle) => void, fail: (code: string) => void): void {
  const listening = (server as Server & { _handle: ListeningHandle })._handle;
  // Linux copies a listener's options to its connections, which saves system calls on each.
  const inherited = tune(listening) && process.platform === 'linux';
  listening.onconnection = (status, client) => {
    if (status !== 0 || !client) return fail(getSystemErrorName(status));
    if (!inherited) tune(client);
    accept(client);
  };
}

export function socketOf(handle: Handle, onread: OnReadOpts): Socket {
  // Socket copies its options and adds the last three. Adding to a copy makes V8 build new hidden classes each time.
  const options = { handle, onread, allowHalfOpen: true, emitClose: false, autoDestroy: true, decodeStrings: false };
  return new Socket(options as SocketConstructorOpts);
}
