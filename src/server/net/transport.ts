import type { Socket } from 'node:net';
import type { Peer } from '../../access/policy/policy.ts';
import { Framer, type MessageReceiver } from '../../ldap/net/framer.ts';
import { descriptorOf, Outbox } from '../../ldap/net/outbox.ts';
import { readDecrypted, sharedRead } from '../../ldap/net/read-buffer.ts';
import { handshake, type Protection, type ServerTls } from '../../tls/server.ts';
import { type Handle, socketOf } from './accept.ts';
import { isProxied } from './listen-url.ts';
import { ipName, type Listener } from './listening-socket.ts';
import { parseProxyHeader } from './proxy-header.ts';

/** With this many bytes unread by the client, searches are asked to wait. */
const LAG_MARK = 256 * 1024;
/** How long the last answers may take to leave a connection that is being closed. */
const LINGER_MS = 5000;
export const UNKNOWN_PEER = 'IP=unknown';

/** The bytes of a client connection: reading, writing, TLS and closing. It knows nothing of operations. */
export abstract class Transport implements Peer, MessageReceiver {
  readonly listener: Listener;
  readonly outbox: Outbox;
  protection: Protection | undefined;
  /** Since when a PROXY header or the end of a TLS handshake is awaited. */
  handshakeSince = 0;
  closed = false;
  paused = false;
  readonly #framer = new Framer(this);
  readonly #plain: Socket;
  #socket: Socket;
  #waiting: { readonly owner: object; readonly resume: () => void }[] | undefined;
  #peerName: string | undefined;
  #socketName: string | undefined;
  /** What has come of a PROXY header, while one is awaited. */
  #header: Buffer | undefined;

  abstract readonly maxMessageSize: number;
  abstract readonly transportSsf: number;
  abstract message(bytes: Buffer, start: number, end: number): void;
  /** The addresses are known, and nothing of LDAP or TLS has been read. */
  protected abstract opened(): void;
  /** What was read is not LDAP, or `message` threw. */
  abstract unreadable(error: unknown): void;
  protected abstract secured(protection: Protection): void;
  /** Called once. The reason is undefined where the client said goodbye. */
  protected abstract ended(reason: string | undefined): void;

  constructor(handle: Handle, listener: Listener) {
    this.listener = listener;
    this.#socket = this.#plain = socketOf(
      handle,
      sharedRead((bytes, length) => this.#read(bytes, length)),
    );
    this.outbox = new Outbox(this.#socket);
    const lost = (): void => this.drop('connection lost');
    this.#socket.on('end', lost).on('error', lost);
  }

  open(): void {
    if (!isProxied(this.listener.url)) return this.opened();
    this.#header = Buffer.alloc(0);
    this.handshakeSince = performance.now();
  }

  get peerName(): string {
    if (this.#peerName !== undefined) return this.#peerName;
    if (this.listener.scheme === 'ldapi') return this.listener.name;
    const { remoteAddress, remotePort } = this.#plain;
    return (this.#peerName = remoteAddress ? ipName(remoteAddress, remotePort!) : UNKNOWN_PEER);
  }

  get socketName(): string {
    return this.#socketName ?? this.listener.name;
  }

  get socketUrl(): string {
    return this.listener.url;
  }

  get tlsSsf(): number {
    return this.protection?.ssf ?? 0;
  }

  get descriptor(): number {
    return descriptorOf(this.#plain);
  }

  get lagging(): boolean {
    return this.outbox.backlog > LAG_MARK;
  }

  /** Whether part of a request has arrived. */
  get midMessage(): boolean {
    return this.#framer.pending > 0;
  }

  /** Bytes on their way in or out. */
  get buffered(): number {
    return this.#framer.pending + this.outbox.backlog;
  }

  /** Calls back once, when the client has caught up. Only to be called while it lags. */
  whenDrained(owner: object, resume: () => void): void {
    if (this.#waiting) return void this.#waiting.push({ owner, resume });
    this.#waiting = [{ owner, resume }];
    this.#socket.once('drain', () => {
      const waiting = this.#waiting!;
      this.#waiting = undefined;
      for (const waiter of waiting) waiter.resume();
    });
  }

  /** Calls back now for an owner that has no more to send. */
  stopWaiting(owner: object): void {
    const waiting = this.#waiting;
    if (!waiting) return;
    this.#waiting = waiting.filter((waiter) => waiter.owner !== owner);
    for (const waiter of waiting) if (waiter.owner === owner) waiter.resume();
  }

  pauseReading(): void {
    this.paused = true;
    this.#framer.pause();
    this.#socket.pause();
  }

  /** Not to be called from inside `message`. */
  resumeReading(): void {
    if (this.closed) return;
    this.paused = false;
    this.#socket.resume();
    try {
      this.#framer.resume();
    } catch (error) {
      this.unreadable(error);
    }
  }

  /** All that was answered so far leaves in clear, and all that is read from now on must be TLS. */
  secure(settings: ServerTls): void {
    if (this.closed) return;
    this.outbox.flush();
    this.handshakeSince = performance.now();
    const established = (protection: Protection): void => {
      this.handshakeSince = 0;
      this.secured((this.protection = protection));
    };
    const failed = (error: Error & { reason?: string }): void =>
      this.drop(this.protection ? 'connection lost' : `TLS negotiation failure: ${error.reason ?? error.message}`);
    const lost = (): void => this.drop(this.protection ? 'connection lost' : 'TLS negotiation failure');
    const socket = (this.#socket = handshake(this.#plain, settings, established, failed));
    readDecrypted(socket, (bytes, length) => this.#read(bytes, length));
    socket.on('end', lost).on('close', lost);
    this.outbox.secure(socket);
  }

  /** Hangs up after what has been answered. */
  close(reason?: string): void {
    if (!this.#end(reason)) return;
    const socket = this.#socket;
    this.outbox.flush();
    if (this.handshakeSince > 0 || (socket === this.#plain && this.outbox.backlog === 0)) return void socket.destroy();
    const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
    socket.once('close', () => clearTimeout(timer)).destroySoon();
  }

  /** Hangs up at once. */
  drop(reason: string): void {
    this.#end(reason);
    this.#socket.destroy();
  }

  #end(reason: string | undefined): boolean {
    if (this.closed) return false;
    this.closed = true;
    this.#framer.pause();
    this.ended(reason);
    return true;
  }

  #read(bytes: Buffer, length: number): void {
    if (this.closed) return;
    if (this.#header) return this.#readHeader(Buffer.concat([this.#header, bytes.subarray(0, length)]));
    try {
      this.#framer.push(bytes, length);
    } catch (error) {
      this.unreadable(error);
    }
  }

  #readHeader(bytes: Buffer): void {
    const header = parseProxyHeader(bytes);
    if (header.kind === 'partial') return void (this.#header = bytes);
    if (header.kind === 'invalid') return this.drop(`PROXY header: ${header.reason}`);
    this.#header = undefined;
    this.handshakeSince = 0;
    this.#peerName = header.names?.peer;
    this.#socketName = header.names?.socket;
    const rest = bytes.subarray(header.size);
    // TLS begins with what its socket holds unread.
    if (this.listener.scheme === 'ldaps') this.#plain.unshift(rest);
    this.opened();
    if (this.listener.scheme !== 'ldaps') this.#read(rest, rest.length);
  }
}
