import type { Activity } from '../../api/activity.ts';
import type { Session, SessionState } from '../../api/operation.ts';
import type { SaslExchange } from '../../api/sasl.ts';
import type { ConfigHandle } from '../../config/compile/running.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import { ResultTag } from '../../ldap/request.ts';
import { writeResult } from '../../ldap/response-codec.ts';
import { Level, type Logger } from '../../log/logger.ts';
import type { Authentication } from '../auth/authentication.ts';
import type { Generation } from '../directory/generation.ts';
import type { Handle } from '../net/accept.ts';
import { certificateName, processName } from '../net/external-name.ts';
import { hostNameOf } from '../net/host-names.ts';
import type { Listener } from '../net/listening-socket.ts';
import { Transport } from '../net/transport.ts';
import { quoted } from '../operations/trace.ts';
import type { Options, Quota } from '../settings/options.ts';
import { MemoryAccount, type ServerMemory } from './memory.ts';
import { SessionStates } from './session-states.ts';

/** The server, as one of its connections sees it. */
export interface SessionHost {
  readonly log: Logger;
  readonly activity: Activity & { readonly sent: { -readonly [Count in keyof Activity['sent']]: number } };
  readonly memory: ServerMemory;
  readonly live: Generation;
  /** The paged and persistent searches, which hear of each generation that goes live. */
  readonly lasting: Set<{ superseded(): void }>;
  /** Those of the live generation. */
  readonly options: Options;
  /** `readOnly` after a gentle SIGHUP, and `closing` during a shutdown. */
  readonly phase: 'serving' | 'readOnly' | 'closing';
  acquire(): ConfigHandle<Generation>;
  departed(session: ClientSession): void;
}

/** An operation, as its connection sees it. */
export interface Running {
  stop(reason: 'abandoned'): void;
  /** Called every so often, for what has a time limit. */
  sweep(now: number): void;
}

/** One client: who it is, and what it holds. This is all that its operations see of a connection. */
export abstract class ClientSession extends Transport implements Session {
  readonly host: SessionHost;
  readonly id: number;
  readonly memory: MemoryAccount;
  /** The operations whose database has not returned yet, and paged searches between their pages. */
  readonly running: Running[] = [];
  /** On the monotonic clock, as is all that measures a duration. */
  idleSince = performance.now();
  /** Whether anything has happened since the last sweep. */
  active = false;
  received = 0;
  /** Undefined for anonymous. */
  authentication: Authentication | undefined;
  /** The serial of the generation for which that and `domain` hold. */
  generation = 0;
  /** The id of the database that accepted the password. */
  boundThrough: string | undefined;
  version = 3;
  /** Whether there has been a bind, and whether the last was a SASL one. */
  bound = false;
  sasl = false;
  /** A SASL bind that waits for the client's next step. Until its end the client is anonymous. */
  saslInProgress: { readonly mechanism: string; readonly exchange: SaslExchange } | undefined;
  domain: string | undefined;
  readonly states = new SessionStates();
  #hostNamed = false;

  /** How many requests wait to start. */
  abstract readonly pending: number;
  abstract retired(operation: Running): void;
  abstract override unreadable(error: unknown): void;

  constructor(host: SessionHost, id: number, handle: Handle, listener: Listener) {
    super(handle, listener);
    this.host = host;
    this.id = id;
    this.memory = new MemoryAccount(host.memory, this);
  }

  get boundAs(): Dn {
    return this.authentication?.identity ?? EMPTY_DN;
  }

  get takenOver(): Authentication['takenOver'] {
    return this.authentication?.takenOver;
  }

  get quota(): Quota {
    const { options } = this.host;
    return this.authentication ? options.authenticated : options.anonymous;
  }

  get maxMessageSize(): number {
    return this.quota.messageSize;
  }

  get transportSsf(): number {
    return this.listener.scheme === 'ldapi' ? this.host.options.localSsf : 0;
  }

  get externalName(): string | undefined {
    if (this.protection?.certificate) return certificateName(this.protection.certificate);
    return this.listener.scheme === 'ldapi' ? processName(this.descriptor) : undefined;
  }

  state<T extends SessionState>(kind: new () => T): T {
    return this.states.of(kind);
  }

  /** Only while no database is at work for this connection. */
  forgetIdentity(): void {
    this.authentication = undefined;
    this.boundThrough = undefined;
    this.sasl = false;
    this.states.unbind(this.host.log);
  }

  /** Brings `domain` in line with `reverse-lookup`. */
  nameHost(wanted: boolean): Promise<void> | undefined {
    if (wanted === this.#hostNamed || this.listener.scheme === 'ldapi') return undefined;
    if (wanted) return this.lookUpHost();
    this.#hostNamed = false;
    return (this.domain = undefined);
  }

  disconnect(code: number, message: string): void {
    if (this.closed) return;
    writeResult(this.outbox.writer, 0, ResultTag.extended, { code, message, oid: ExtendedOid.noticeOfDisconnection });
    this.traceNotice(`DISCONNECT tag=${ResultTag.extended} err=${code} text=${message}`);
    this.close(message);
  }

  protected async lookUpHost(): Promise<void> {
    this.domain = await hostNameOf(this.peerName);
    this.#hostNamed = true;
    this.host.log.write(Level.conns, `conn=${this.id} HOST name=${quoted(this.domain ?? 'unknown')}`);
  }

  protected traceNotice(text: string): void {
    const { log } = this.host;
    if (log.enabled(Level.stats)) log.write(Level.stats, `conn=${this.id} op=${this.received} ${text}`);
  }
}
