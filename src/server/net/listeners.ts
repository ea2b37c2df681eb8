import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { chmodSync, lstatSync, renameSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, isIP, type ListenOptions, type Server } from 'node:net';
import type { ListenerActivity } from '../../api/activity.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { type Address, DEFAULT_LDAPI_PATH, formatAddress, type LdapUrl, parseUrl } from '../../ldap/url.ts';
import { type Handle, takeConnections } from './accept.ts';

export interface Listener extends ListenerActivity {
  readonly scheme: Address['scheme'];
  close(): void;
}

export interface Acceptor {
  accept(handle: Handle, listener: Listener): void;
  acceptFailed(code: string, listener: Listener): void;
}

/** Clients come in bursts after an outage; the kernel cuts this down to its own limit. */
const BACKLOG = 4096;
/** The size of `sun_path`, less the `~` of the provisional name. Node would cut a longer path short, and listen somewhere else. */
const LONGEST_SOCKET_PATH = 106;

const FIXES: Record<string, string> = {
  EADDRINUSE: 'the address is in use; stop the other server, or choose another with -h',
  EACCES: 'permission denied; choose a port above 1023 or a writable folder with -h, or start as root with -u',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is not known',
};

function refusal(reason: string): LdapError {
  return new LdapError(Code.other, reason);
}

/** Whether each connection begins with a PROXY header. */
export function isProxied(url: string): boolean {
  return /^pldaps?:/i.test(url);
}

/** As slapd writes an address. */
export function ipName(address: string, port: number): string {
  const plain = address.replace(/^::ffff:(?=\d+\.)/, '');
  return plain.includes(':') ? `IP=[${plain}]:${port}` : `IP=${plain}:${port}`;
}

async function bound(
  options: ListenOptions,
  describe: (server: Server) => Omit<Listener, 'close'>,
  acceptor: Acceptor,
): Promise<Listener> {
  const server = createServer().listen({ ...options, backlog: BACKLOG });
  await once(server, 'listening');
  const listener = { ...describe(server), close: () => void server.close() };
  takeConnections(
    server,
    (handle) => acceptor.accept(handle, listener),
    (code) => acceptor.acceptFailed(code, listener),
  );
  return listener;
}

/** Anybody may connect, as to slapd, unless `x-mod=0660` or `x-mod=-rw-rw----` says otherwise. */
function socketMode(extensions: readonly string[]): number {
  if (extensions.length === 0) return 0o777;
  const [, octal, letters] = /^!?x-mod=(?:0?([0-7]{3})|-((?:[r-][w-][x-]){3}))$/i.exec(extensions.join()) ?? [];
  if (octal) return Number.parseInt(octal, 8);
  if (letters) return Number.parseInt(letters.replace(/[^-]/g, '1').replaceAll('-', '0'), 2);
  throw refusal('the only extension is x-mod, as in x-mod=0660');
}

async function listenOnPath(url: string, { host, extensions }: LdapUrl, acceptor: Acceptor): Promise<Listener> {
  const path = host || DEFAULT_LDAPI_PATH;
  const mode = socketMode(extensions);
  if (Buffer.byteLength(path) > LONGEST_SOCKET_PATH)
    throw refusal(`the path is over ${LONGEST_SOCKET_PATH} bytes long`);
  const inodeAt = (): number | undefined => lstatSync(path, { throwIfNoEntry: false })?.ino;
  if (inodeAt() !== undefined && !lstatSync(path).isSocket()) throw refusal('a file that is no socket has that path');
  // As in slapd the last to start takes the path, so that a new server can come up before the old one leaves.
  // Node removes the name that it bound when it closes, and by then the real one may be a successor's.
  const provisional = `${path}~`;
  if (lstatSync(provisional, { throwIfNoEntry: false })?.isSocket()) rmSync(provisional);
  const listener = await bound({ path: provisional }, () => ({ scheme: 'ldapi', url, name: `PATH=${path}` }), acceptor);
  chmodSync(provisional, mode);
  renameSync(provisional, path);
  const inode = inodeAt();
  const closeSocket = listener.close;
  const close = (): void => {
    try {
      if (inodeAt() === inode) rmSync(path);
    } catch {
      // After -u the folder may be closed to us. The next start replaces the socket.
    }
    closeSocket();
  };
  return Object.assign(listener, { close });
}

/** Undefined stands for every address, of both families where there are two. */
async function addressesOf(host: string, family: 4 | 6 | undefined): Promise<(string | undefined)[]> {
  if (host === '' || host === '*') return [family && (family === 4 ? '0.0.0.0' : '::')];
  if (isIP(host)) return [host];
  return [...new Set((await lookup(host, { all: true, family })).map(({ address }) => address))];
}

/** The listeners of one `-h`. */
export class Listeners {
  readonly all: Listener[] = [];
  /** One for each URL given, with its real port. */
  readonly urls: string[] = [];

  /** Opens all of them or none. Ports come first, so that a second start by mistake fails before it takes a path. */
  async open(urls: readonly string[], family: 4 | 6 | undefined, acceptor: Acceptor): Promise<void> {
    const isPath = (url: string): number => Number(/^ldapi:/i.test(url));
    for (const [position, url] of [...urls.entries()].sort(([, a], [, b]) => isPath(a) - isPath(b))) {
      try {
        await this.#open(url, family, acceptor);
        this.urls[position] = this.all.at(-1)!.url;
      } catch (error) {
        this.close();
        const { code = '', message } = error as NodeJS.ErrnoException;
        throw refusal(`cannot listen on ${url}: ${FIXES[code] ?? message}`);
      }
    }
  }

  close(): void {
    for (const listener of this.all.splice(0)) listener.close();
  }

  async #open(given: string, family: 4 | 6 | undefined, acceptor: Acceptor): Promise<void> {
    const prefix = isProxied(given) ? 'p' : '';
    const url = parseUrl(given.slice(prefix.length));
    if (url.scheme === 'ldapi') return void this.all.push(await listenOnPath(given, url, acceptor));
    if (url.extensions.length > 0) throw refusal('x-mod is for ldapi:// only; use access rules with sockurl');
    let { port } = url;
    const describe = (server: Server): Omit<Listener, 'close'> => {
      const address = server.address() as AddressInfo;
      port = address.port;
      const real = url.port === 0 ? prefix + formatAddress({ ...url, port }) : given;
      return { scheme: url.scheme, url: real, name: ipName(address.address, port) };
    };
    const hosts = await addressesOf(url.host, family);
    const before = this.all.length;
    for (const host of hosts) {
      try {
        this.all.push(
          await bound({ host, port, ipv6Only: host !== undefined && isIP(host) === 6 }, describe, acceptor),
        );
      } catch (error) {
        // `localhost` often names ::1 on machines that have no IPv6.
        const absent = ['EADDRNOTAVAIL', 'EAFNOSUPPORT'].includes((error as NodeJS.ErrnoException).code ?? '');
        if (!absent || (host === hosts.at(-1) && this.all.length === before)) throw error;
      }
    }
  }
}
