import { connect as connectPlain, isIP, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { BerError, BerReader } from '../ber-reader.ts';
import { ExtendedOid } from '../oids.ts';
import { writeRequest } from '../request-codec.ts';
import { extendedRequest, OperationTag, type Request, ResultTag } from '../request.ts';
import { readResult } from '../response-codec.ts';
import { Code, describeResult, type Result } from '../result.ts';
import type { SearchSink } from '../sink.ts';
import { type Address, DEFAULT_LDAPI_PATH } from '../url.ts';
import { Dialer } from './dialer.ts';
import { Framer, type MessageReceiver } from './framer.ts';
import { InFlight } from './in-flight.ts';
import { Outbox } from './outbox.ts';
import { readDecrypted, sharedRead } from './read-buffer.ts';

const MAX_RESPONSE_SIZE = 64 * 1024 * 1024;

/** Receives the answer to one request: any number of parts, then exactly one of `done` and `failed`. */
export interface ResponseHandler extends Pick<SearchSink, 'entry' | 'other'> {
  done(result: Result): void;
  failed(error: Error): void;
}

interface Pending {
  readonly id: number;
  readonly handler: ResponseHandler;
  readonly resultTag: number;
}

const reader = new BerReader(Buffer.alloc(0));

/** A connection to an LDAP server, with any number of requests in flight. It keeps no timers; its owner does. */
export class LdapClient implements MessageReceiver {
  readonly address: Address;
  readonly maxMessageSize = MAX_RESPONSE_SIZE;
  /** Called once, before the requests in flight are failed. */
  onClose: ((reason: Error) => void) | undefined;
  /** Called when the resolver has answered for the host's name. */
  onResolved: (() => void) | undefined;
  /** Called once connected, before any TLS. */
  onConnect: (() => void) | undefined;
  readonly #pending = new InFlight<Pending>();
  readonly #framer = new Framer(this);
  #outbox!: Outbox;
  #socket!: Socket;
  /** Set while a host name is being connected to. */
  #dialer: Dialer | undefined;
  #closedBy: Error | undefined;

  /** Starts to connect; nothing may be sent until `established` resolves. */
  constructor(address: Address) {
    this.address = address;
    const onread = sharedRead((bytes, length) => this.#receive(bytes, length));
    const open = (host: string): Socket => connectPlain({ host, port: address.port, noDelay: true, onread });
    if (address.scheme === 'ldapi') this.#use(connectPlain({ path: address.host || DEFAULT_LDAPI_PATH, onread }));
    else if (isIP(address.host)) this.#use(open(address.host));
    else this.#dial(address.host || 'localhost', open);
  }

  get socket(): Socket {
    return this.#socket;
  }

  get closed(): boolean {
    return this.#closedBy !== undefined;
  }

  get inFlight(): number {
    return this.#pending.size;
  }

  get resolving(): boolean {
    return this.#dialer?.resolving ?? false;
  }

  /** Bytes of requests that the server has not made room for. */
  get backlog(): number {
    return this.#outbox.backlog;
  }

  /** Resolves once connected, and for ldaps once the handshake is done. */
  async established(tls: ConnectionOptions = {}): Promise<void> {
    await this.#until('connect');
    this.onConnect?.();
    if (this.address.scheme === 'ldaps') await this.#handshake(tls);
  }

  /** Asks for StartTLS and shakes hands if the server agrees. Returns its answer. */
  async startTls(tls: ConnectionOptions): Promise<Result> {
    const result = await this.perform(extendedRequest(ExtendedOid.startTls));
    if (result.code !== Code.success) return result;
    // Anything already here was sent in clear, and must not be read as a protected answer.
    if (this.#framer.pending > 0) this.destroy(new Error('the server sent clear data after StartTLS'));
    await this.#handshake(tls);
    return result;
  }

  /**
   * Returns the message ID, or 0 without sending if the request has more than `largest` bytes. The handler is never
   * called before this returns.
   */
  send(request: Request, handler: ResponseHandler, largest = Infinity): number {
    const id = this.#pending.nextId();
    const closedBy = this.#closedBy;
    if (closedBy) queueMicrotask(() => handler.failed(closedBy));
    else {
      const { writer } = this.#outbox;
      const start = writer.length;
      writeRequest(writer, id, request);
      if (writer.length - start > largest) {
        writer.length = start;
        this.#outbox.flush();
        return 0;
      }
      this.#pending.add({ id, handler, resultTag: ResultTag[request.kind] });
      this.#outbox.send();
    }
    return id;
  }

  /** Rejects if the connection ends first. */
  perform(request: Request, sink?: Pick<SearchSink, 'entry' | 'other'>): Promise<Result> {
    return new Promise((done, failed) => {
      this.send(request, {
        entry: (bytes, start, end) => sink?.entry(bytes, start, end),
        other: (bytes, start, end) => sink?.other(bytes, start, end),
        done,
        failed,
      });
    });
  }

  /** Drops whatever still comes for a request, without telling the server. */
  forget(messageId: number): void {
    this.#pending.delete(messageId);
  }

  abandon(messageId: number): void {
    if (!this.#pending.delete(messageId)) return;
    writeRequest(this.#outbox.writer, this.#pending.nextId(), { kind: 'abandon', messageId });
    this.#outbox.send();
  }

  /** Unbinds and hangs up. */
  close(): void {
    if (!this.closed && !this.#socket.pending) {
      writeRequest(this.#outbox.writer, this.#pending.nextId(), { kind: 'unbind' });
      this.#outbox.flush();
    }
    this.destroy(new Error('the connection was closed'));
  }

  destroy(reason: Error): void {
    if (this.#closedBy) return;
    this.#closedBy = reason;
    this.#dialer?.cancel();
    // Otherwise the kernel would keep megabytes for a server that is not reading.
    if (this.backlog > 0 && this.address.scheme !== 'ldapi' && !('encrypted' in this.#socket))
      this.#socket.resetAndDestroy();
    else this.#socket.destroy();
    const pending = this.#pending.takeAll();
    this.onClose?.(reason);
    for (const { handler } of pending) handler.failed(reason);
  }

  message(bytes: Buffer, start: number, end: number): void {
    const id = reader.reset(bytes, start, end).integer();
    const pending = this.#pending.get(id);
    if (id === 0) this.#unsolicited(readResult(reader));
    if (!pending) return;
    const tag = reader.peek();
    if (tag === pending.resultTag) {
      const result = readResult(reader);
      this.#pending.delete(id);
      pending.handler.done(result);
    } else if (tag === OperationTag.intermediate) pending.handler.other(bytes, reader.at, end);
    else if (pending.resultTag !== ResultTag.search) throw new BerError('the answer does not fit the request');
    else if (tag === OperationTag.searchEntry) pending.handler.entry(bytes, reader.at, end);
    else if (tag === OperationTag.searchReference) pending.handler.other(bytes, reader.at, end);
    else throw new BerError('the answer does not fit the request');
  }

  #unsolicited(result: Result): void {
    if (result.oid !== undefined && result.oid !== ExtendedOid.noticeOfDisconnection) return;
    this.destroy(new Error(`the server sent a notice of disconnection: ${describeResult(result)}`));
  }

  #receive(bytes: Buffer, length: number): void {
    try {
      this.#framer.push(bytes, length);
    } catch (error) {
      this.destroy(new Error(`invalid answer: ${(error as Error).message}`, { cause: error }));
    }
  }

  /** Until an address has answered, a socket that never connects stands in. */
  #dial(name: string, open: (address: string) => Socket): void {
    const standIn = new Socket();
    this.#use(standIn);
    this.#dialer = new Dialer(name, open, {
      resolved: () => this.onResolved?.(),
      connected: (socket) => {
        this.#dialer = undefined;
        this.#use(socket);
        standIn.emit('connect');
      },
      failed: (error) => this.destroy(error),
    });
  }

  #use(socket: Socket): void {
    this.#socket = socket;
    this.#outbox = new Outbox(socket);
    this.#watch(socket);
  }

  #watch(socket: Socket): void {
    const hungUp = (): void => {
      if (!this.closed) this.destroy(new Error('the server closed the connection'));
    };
    socket.on('error', (error) => this.destroy(error));
    socket.on('end', hungUp).on('close', hungUp);
  }

  #until(event: 'connect' | 'secureConnect'): Promise<void> {
    return new Promise((resolve, reject) => {
      const fail = (): void => reject(this.#closedBy!);
      if (this.closed) return fail();
      const socket = this.#socket.once('close', fail);
      socket.once(event, () => {
        socket.off('close', fail);
        resolve();
      });
    });
  }

  async #handshake(options: ConnectionOptions): Promise<void> {
    const tls = await import('node:tls');
    if (this.#closedBy) throw this.#closedBy;
    const host = this.address.scheme === 'ldapi' || !this.address.host ? 'localhost' : this.address.host;
    const socket = tls.connect({ ...(isIP(host) ? {} : { servername: host }), host, ...options, socket: this.#socket });
    this.#outbox.secure(socket);
    this.#socket = socket;
    this.#watch(socket);
    readDecrypted(socket, (bytes, length) => this.#receive(bytes, length));
    await this.#until('secureConnect');
  }
}
