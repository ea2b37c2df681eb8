import type { Session, SessionState } from '../../api/operation.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import { LdapError } from '../../ldap/result.ts';
import type { Authentication } from '../auth/authentication.ts';
import { renewed } from '../auth/catch-up.ts';
import { hostNameOf } from '../net/host-names.ts';
import type { SimulatedClient, SimulatedOperation } from '../operations/simulated.ts';
import type { ClientSession } from './client-session.ts';
import type { SessionStates } from './session-states.ts';

/**
 * A client's connection as it is at one moment, for simulated requests on one generation. The client is not touched by
 * what they do, and they are not touched by its next bind.
 */
export class SessionCopy implements Session, SimulatedClient {
  readonly id: number;
  readonly peerName: string;
  readonly socketName: string;
  readonly socketUrl: string;
  readonly tlsSsf: number;
  readonly version: number;
  readonly bound: boolean;
  readonly sasl: boolean;
  readonly boundThrough: string | undefined;
  /** Only a bind asks. */
  readonly externalName = undefined;
  readonly states: SessionStates;
  transportSsf: number;
  domain: string | undefined;
  readonly #isLocal: boolean;
  #generation: number;
  #authentication: Authentication | undefined;

  constructor(real: ClientSession) {
    this.id = real.id;
    this.peerName = real.peerName;
    this.socketName = real.socketName;
    this.socketUrl = real.socketUrl;
    this.tlsSsf = real.tlsSsf;
    this.version = real.version;
    this.bound = real.bound;
    this.sasl = real.sasl;
    this.boundThrough = real.boundThrough;
    this.states = real.states.copy();
    this.transportSsf = real.transportSsf;
    this.domain = real.domain;
    this.#isLocal = real.listener.scheme === 'ldapi';
    this.#generation = real.generation;
    this.#authentication = real.authentication;
  }

  get session(): Session {
    return this;
  }

  get identity(): Dn {
    return this.boundAs;
  }

  get boundAs(): Dn {
    return this.#authentication?.identity ?? EMPTY_DN;
  }

  get takenOver(): Authentication['takenOver'] {
    return this.#authentication?.takenOver;
  }

  state<T extends SessionState>(kind: new () => T): T {
    return this.states.of(kind);
  }

  disconnect(): void {}

  /** Does to this copy what a change to the operation's generation would do to the connection. */
  async catchUp(operation: SimulatedOperation): Promise<void> {
    const { serial, options } = operation.directory;
    if (serial === this.#generation) return;
    if (this.#isLocal) this.transportSsf = options.localSsf;
    else this.domain = options.reverseLookup ? (this.domain ?? (await hostNameOf(this.peerName))) : undefined;
    operation.identity = operation.authenticated = EMPTY_DN;
    try {
      this.#authentication &&= await renewed(this.#authentication, operation);
    } catch (error) {
      if (error instanceof LdapError && !operation.stopped) operation.simulation.declined = true;
      throw error;
    }
    operation.identity = operation.authenticated = this.boundAs;
    this.#generation = serial;
  }
}
