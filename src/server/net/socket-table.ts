import { formatAddress } from '../../ldap/url.ts';
import { addressesOf, isProxied, type ListenUrl, parseListenUrl, refusal, serviceOf } from './listen-url.ts';
import { type Acceptor, type Listener, PathSocket, PortSocket } from './listening-socket.ts';

/** A socket, and the URL that asks for it. */
export interface Use {
  readonly url: ListenUrl;
  readonly socket: PortSocket | PathSocket;
}

const FIXES: Record<string, string> = {
  EADDRINUSE: 'the address is in use; stop the other server, or choose another with -h',
  EACCES: 'permission denied; choose a port above 1023 or a writable folder with -h, or start as root with -u',
  EADDRNOTAVAIL: 'this machine has no such address; write one that it has, or none for all',
  ENOTFOUND: 'the host name is not known; check its spelling, or write an IP address',
};

const CONFIGURED_FIXES: Record<string, string> = {
  ...FIXES,
  EADDRINUSE: 'the address is in use; stop what listens there, or choose another port',
  EACCES:
    "permission denied; choose a port above 1023, or a folder that exists and is the server's to write, or give the URL in -h, which is opened before -u and -r",
};

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

function cannotListen(text: string, error: unknown, fixes = CONFIGURED_FIXES): Error {
  return refusal(`cannot listen on ${text}: ${fixes[codeOf(error)] ?? (error as Error).message}`);
}

export function listenerOf({ url, socket }: Use): Listener {
  const { scheme, text } = url;
  if (url.port !== 0 || socket instanceof PathSocket) return { scheme, url: text, name: socket.name };
  return {
    scheme,
    url: (isProxied(text) ? 'p' : '') + formatAddress({ ...url, port: socket.port }),
    name: socket.name,
  };
}

/** Binds one that had to wait for another's port. */
export async function bindLate({ url, socket }: Use): Promise<void> {
  if (socket.isBound || socket instanceof PathSocket) return;
  await socket.bind().catch((error: unknown) => {
    throw cannotListen(url.text, error);
  });
}

/** The sockets of a process. URLs that are only spelled differently get the same one. */
export class SocketTable {
  /** With the service, where the configuration asked for any free port. */
  readonly #ports = new Map<PortSocket, string | undefined>();
  readonly #paths = new Set<PathSocket>();
  readonly #acceptor: Acceptor;
  readonly #family: 4 | 6 | undefined;

  constructor(acceptor: Acceptor, family: 4 | 6 | undefined) {
    this.#acceptor = acceptor;
    this.#family = family;
  }

  /** For a URL of `-h`, which shares no socket. */
  async openFixed(text: string): Promise<Use[]> {
    try {
      const url = parseListenUrl(text);
      if (url.scheme !== 'ldapi') return await this.#openPorts(url, undefined);
      return [{ url, socket: await this.#openPath(url, 'seize') }];
    } catch (error) {
      throw cannotListen(text, error, FIXES);
    }
  }

  /** For a URL of the configuration. An address on the port of one that is `replaceable` may be left unbound. */
  async open(text: string, replaceable: readonly Use[]): Promise<Use[]> {
    try {
      const url = parseListenUrl(text);
      if (url.scheme !== 'ldapi') return await this.#openPorts(url, replaceable);
      const known = [...this.#paths].find((socket) => socket.isAt(url.host));
      return [{ url, socket: known ?? (await this.#openPath(url, 'claim')) }];
    } catch (error) {
      throw cannotListen(text, error);
    }
  }

  /**
   * One address and all addresses cannot be bound on a port at once. So to learn whether those that are unbound could
   * be, the `leaving` ones make way for a moment.
   */
  async tryInPlace(uses: readonly Use[], leaving: readonly Use[]): Promise<void> {
    const unbound = uses.filter(({ socket }) => !socket.isBound);
    const inTheWay = leaving.filter((old) => unbound.some((use) => portOf(use) === portOf(old)));
    for (const { socket } of inTheWay) socket.close();
    try {
      for (const use of unbound) await bindLate(use);
    } finally {
      for (const { socket } of unbound) socket.close();
      for (const old of inTheWay) await bindLate(old);
    }
  }

  keepOnly(uses: readonly Use[]): void {
    const kept = new Set(uses.map(({ socket }) => socket));
    for (const socket of [...this.#ports.keys(), ...this.#paths]) {
      if (kept.has(socket)) continue;
      socket.close();
      if (socket instanceof PathSocket) this.#paths.delete(socket);
      else this.#ports.delete(socket);
    }
  }

  /** One that failed halfway is listed too, for `keepOnly` to close. */
  async #openPath({ host, mode }: ListenUrl, how: 'seize' | 'claim'): Promise<PathSocket> {
    const socket = new PathSocket(this.#acceptor, host);
    await socket[how](mode).finally(() => this.#paths.add(socket));
    return socket;
  }

  async #openPorts(url: ListenUrl, replaceable: readonly Use[] | undefined): Promise<Use[]> {
    const sockets: PortSocket[] = [];
    let absence: unknown;
    for (const host of await addressesOf(url.host, this.#family)) {
      const wish = replaceable && url.port === 0 ? serviceOf(url) : undefined;
      const known = [...this.#ports].find(
        ([other, its]) => other.host === host && (url.port === 0 ? its === wish : other.port === url.port),
      );
      if (known && replaceable) {
        sockets.push(known[0]);
        continue;
      }
      const socket = new PortSocket(this.#acceptor, host, sockets[0]?.port ?? url.port);
      try {
        await socket.bind();
      } catch (error) {
        // `localhost` often names ::1 on machines that have no IPv6.
        if (['EADDRNOTAVAIL', 'EAFNOSUPPORT'].includes(codeOf(error))) {
          absence = error;
          continue;
        }
        if (codeOf(error) !== 'EADDRINUSE' || !replaceable?.some((old) => portOf(old) === socket.port)) throw error;
      }
      this.#ports.set(socket, wish);
      sockets.push(socket);
    }
    if (sockets.length === 0) throw absence;
    return sockets.map((socket) => ({ url, socket }));
  }
}

function portOf({ socket }: Use): number | undefined {
  return socket instanceof PortSocket ? socket.port : undefined;
}
