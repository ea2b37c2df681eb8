import type { ConnectionActivity } from '../../api/activity.ts';
import { BerError, BerReader } from '../../ldap/ber-reader.ts';
import type { Dn } from '../../ldap/dn.ts';
import { readRequest } from '../../ldap/request-codec.ts';
import { weighRequest } from '../../ldap/request-weight.ts';
import { type Notice, OperationTag, type Request, ResultTag } from '../../ldap/request.ts';
import { Code } from '../../ldap/result.ts';
import { Level } from '../../log/logger.ts';
import type { Protection } from '../../tls/server.ts';
import { ClientSession, type Running } from './client-session.ts';
import { Scheduler } from './scheduler.ts';

const HANDSHAKE_MS = 30_000;
/** The levels that show what becomes of a connection. */
const TRACED = Level.stats | Level.conns;

const KINDS = new Map((Object.keys(ResultTag) as Request['kind'][]).map((kind) => [OperationTag[kind], kind]));

/** One client's requests as they arrive, from the first to the end of its connection. */
export class ClientConnection extends ClientSession implements ConnectionActivity {
  readonly scheduler = new Scheduler(this);
  readonly openedAt = Date.now();
  /** In the host's list. */
  place = -1;
  #descriptor = -1;
  #counted = 0;
  #delivered = 0;
  #deliveredAt = this.idleSince;

  retired(operation: Running): void {
    this.scheduler.retired(operation);
  }

  get identity(): Dn {
    return this.boundAs;
  }

  get activeAt(): number {
    return Math.max(this.openedAt, Math.round(Date.now() - (performance.now() - this.idleSince)));
  }

  get executing(): number {
    return this.scheduler.executing;
  }

  get pending(): number {
    return this.scheduler.pending;
  }

  get completed(): number {
    return this.scheduler.completed;
  }

  get blocked(): boolean {
    return this.outbox.backlog > 0;
  }

  override get buffered(): number {
    return super.buffered + this.scheduler.queuedBytes;
  }

  message(borrowed: Buffer, start: number, end: number): void {
    const size = end - start;
    const bytes = Buffer.allocUnsafe(size);
    borrowed.copy(bytes, 0, start, end);
    const reader = new BerReader(bytes);
    const messageId = reader.integer();
    if (messageId < 0) throw new BerError('the message ID is negative');
    const kind = KINDS.get(reader.peek());
    if (kind) this.#submit(messageId, kind, reader, size);
    else this.#takeNotice(readRequest(reader) as Notice);
    this.received++;
  }

  /** Applies every time limit, so that no operation needs a timer of its own. */
  sweep(now: number): void {
    if (this.closed) return;
    const { idleTimeout, writeTimeout } = this.host.options;
    const { sent, backlog } = this.outbox;
    this.#countBytes();
    if (this.active || sent - backlog !== this.#delivered) this.idleSince = now;
    if (backlog === 0 || sent - backlog !== this.#delivered) this.#deliveredAt = now;
    this.#delivered = sent - backlog;
    this.active = false;
    this.scheduler.sweep(now);
    if (now - this.#deliveredAt > writeTimeout) this.drop('writetimeout');
    else if (this.handshakeSince > 0 && now - this.handshakeSince > HANDSHAKE_MS) this.drop('handshake timeout');
    else if (now - this.idleSince > idleTimeout && this.executing === 0) this.close('idletimeout');
  }

  protected opened(): void {
    const { log, options } = this.host;
    if (log.enabled(TRACED)) this.#trace(`ACCEPT from ${this.peerName} (${this.socketName})`);
    if (this.listener.scheme === 'ldapi') this.domain = 'local';
    else if (options.reverseLookup) this.scheduler.holdUntil(this.lookUpHost());
    if (this.listener.scheme !== 'ldaps') return;
    if (options.tls) this.secure(options.tls);
    else this.drop('TLS negotiation failure: no TLSCertificateFile is set');
  }

  unreadable(error: unknown): void {
    if (error instanceof BerError) return this.disconnect(Code.protocolError, error.message);
    this.host.log.error(`conn=${this.id} failed: ${error instanceof Error ? error.stack : String(error)}`);
    this.disconnect(Code.other, 'internal error');
  }

  protected secured({ ssf, protocol, cipher }: Protection): void {
    const overall = Math.max(ssf, this.transportSsf);
    this.#trace(`TLS established tls_ssf=${ssf} ssf=${overall} tls_proto=${protocol} tls_cipher=${cipher}`);
  }

  protected ended(reason: string | undefined): void {
    this.#trace(reason === undefined ? 'closed' : `closed (${reason})`);
    this.scheduler.abandonAll();
    this.states.close(this.host.log);
    this.#countBytes();
    this.host.departed(this);
  }

  #submit(messageId: number, kind: Request['kind'], reader: BerReader, size: number): void {
    this.host.activity.operations[kind].initiated++;
    const weight = weighRequest(reader);
    this.scheduler.submit({ messageId, number: this.received, kind, reader, size, weight, arrivedAt: 0 });
  }

  #takeNotice(notice: Notice): void {
    const count = this.host.activity.operations[notice.kind];
    count.initiated++;
    count.completed++;
    this.traceNotice(notice.kind === 'unbind' ? 'UNBIND' : `ABANDON msg=${notice.messageId}`);
    if (notice.kind === 'unbind') this.close();
    else this.scheduler.abandon(notice.messageId);
  }

  #countBytes(): void {
    this.host.activity.sent.bytes += this.outbox.sent - this.#counted;
    this.#counted = this.outbox.sent;
  }

  #trace(text: string): void {
    const { log } = this.host;
    if (!log.enabled(TRACED)) return;
    if (this.#descriptor < 0) this.#descriptor = this.descriptor;
    log.write(TRACED, `conn=${this.id} fd=${this.#descriptor} ${text}`);
  }
}
