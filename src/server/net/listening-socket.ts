import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, linkSync, lstatSync, renameSync, rmSync, type Stats } from 'node:fs';
import { type AddressInfo, connect, createServer, isIP, type ListenOptions, type Server } from 'node:net';
import { dirname } from 'node:path';
import type { ListenerActivity } from '../../api/activity.ts';
import type { Address } from '../../ldap/url.ts';
import { type Handle, takeConnections } from './accept.ts';
import { LONGEST_SOCKET_PATH, refusal } from './listen-url.ts';

/** Where a client came in. The client keeps it when the socket has gone. */
export interface Listener extends ListenerActivity {
  readonly scheme: Address['scheme'];
}

export interface Acceptor {
  accept(handle: Handle, listener: Listener): void;
  acceptFailed(code: string, listener: Listener): void;
}

/** Clients come in bursts after an outage; the kernel cuts this down to its own limit. */
const BACKLOG = 4096;
const MAX_WAITING = 256;

/** As slapd writes an address. */
export function ipName(address: string, port: number): string {
  const plain = address.replace(/^::ffff:(?=\d+\.)/, '');
  return plain.includes(':') ? `IP=[${plain}]:${port}` : `IP=${plain}:${port}`;
}

/** One bound address. Its clients wait until it is told as which listener to `serve`. */
abstract class ListeningSocket {
  name = '';
  readonly #acceptor: Acceptor;
  readonly #waiting: Handle[] = [];
  #listener: Listener | undefined;
  #server: Server | undefined;

  constructor(acceptor: Acceptor) {
    this.#acceptor = acceptor;
  }

  serve(listener: Listener): void {
    this.#listener = listener;
    for (const handle of this.#waiting.splice(0)) this.#acceptor.accept(handle, listener);
  }

  /** The address is free when this returns. */
  close(): void {
    this.#server?.close();
    this.#server = undefined;
    for (const handle of this.#waiting.splice(0)) handle.close();
  }

  get isBound(): boolean {
    return this.#server !== undefined;
  }

  protected async listen(options: ListenOptions): Promise<Server> {
    const server = createServer().listen({ ...options, backlog: BACKLOG });
    await once(server, 'listening');
    takeConnections(
      server,
      (handle) => {
        if (this.#listener) this.#acceptor.accept(handle, this.#listener);
        else if (this.#waiting.length < MAX_WAITING) this.#waiting.push(handle);
        else handle.close();
      },
      (code) => this.#listener && this.#acceptor.acceptFailed(code, this.#listener),
    );
    return (this.#server = server);
  }
}

export class PortSocket extends ListeningSocket {
  /** The real one, once it has been bound. */
  port: number;
  readonly host: string | undefined;

  constructor(acceptor: Acceptor, host: string | undefined, port: number) {
    super(acceptor);
    this.host = host;
    this.port = port;
  }

  async bind(): Promise<void> {
    const { host } = this;
    const server = await this.listen({ host, port: this.port, ipv6Only: host !== undefined && isIP(host) === 6 });
    const { address, port } = server.address() as AddressInfo;
    this.port = port;
    this.name = ipName(address, port);
  }
}

function fileAt(path: string): Stats | undefined {
  return lstatSync(path, { throwIfNoEntry: false });
}

function isSameFile(a: Stats | undefined, b: Stats | undefined): boolean {
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

function socketAt(path: string): Stats | undefined {
  const found = fileAt(path);
  if (found && !found.isSocket()) throw refusal('a file that is no socket has that path; choose another');
  return found;
}

/** Any answer but a refused connection may come from a program that is alive. */
function isDead(path: string): Promise<boolean> {
  const probe = connect({ path });
  return once(probe, 'connect')
    .then(
      () => false,
      ({ code }: NodeJS.ErrnoException) => code === 'ECONNREFUSED',
    )
    .finally(() => probe.destroy());
}

/** Node removes the name that it bound when it closes, and by then the real one may be another's. So it binds a provisional one. */
export class PathSocket extends ListeningSocket {
  readonly #path: string;
  #file: Stats | undefined;

  constructor(acceptor: Acceptor, path: string) {
    super(acceptor);
    this.#path = path;
    this.name = `PATH=${path}`;
  }

  /** As in slapd the last to start takes the path, so that a new server can come up before the old one leaves. */
  async seize(mode: number): Promise<void> {
    const provisional = `${this.#path}~`;
    socketAt(this.#path);
    if (fileAt(provisional)?.isSocket()) rmSync(provisional);
    await this.#bind(provisional, mode);
    renameSync(provisional, this.#path);
  }

  /** Takes the place of a dead socket, and of nothing else. */
  async claim(mode: number): Promise<void> {
    const path = this.#path;
    const found = socketAt(path);
    if (found && !(await isDead(path)))
      throw refusal('a program listens on that socket; stop it, or choose another path');
    const folder = `${dirname(path)}/`;
    const room = LONGEST_SOCKET_PATH + 1 - Buffer.byteLength(folder);
    const provisional = folder + `~${randomBytes(8).toString('hex')}`.slice(0, room);
    await this.#bind(provisional, mode);
    if (isSameFile(found, fileAt(path))) rmSync(path);
    // Unlike a rename, this fails if something has taken the path meanwhile.
    linkSync(provisional, path);
    rmSync(provisional);
  }

  isAt(path: string): boolean {
    return isSameFile(this.#file, fileAt(path));
  }

  setMode(mode: number): void {
    if (this.isAt(this.#path)) chmodSync(this.#path, mode);
  }

  override close(): void {
    try {
      if (this.isAt(this.#path)) rmSync(this.#path);
    } catch {
      // After -u the folder may be closed to us. The next start replaces the socket.
    }
    this.#file = undefined;
    super.close();
  }

  async #bind(provisional: string, mode: number): Promise<void> {
    await this.listen({ path: provisional });
    chmodSync(provisional, mode);
    this.#file = fileAt(provisional);
  }
}
