import { LOCAL, type Source, UNKNOWN } from '../../access/authorization/source.ts';
import type { Actor, Peer } from '../../access/requester.ts';
import type { Database, Directory, UpdateResult } from '../../api/database.ts';
import type { InternalOperation, Operation, Session } from '../../api/operation.ts';
import { type Dn, EMPTY_DN } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError, type Result } from '../../ldap/result.ts';
import { EntryCollector, type SearchSink } from '../../ldap/sink.ts';
import type { Write } from '../../ldap/write.ts';
import type { Logger } from '../../log/logger.ts';
import { outcomeOf } from '../helpers/outcome.ts';
import { SessionStates } from '../session/session-states.ts';

/** The operation that internal ones work for. */
export interface Parent extends Pick<
  Operation,
  'session' | 'number' | 'directory' | 'peer' | 'stopped' | 'note' | 'simulation'
> {
  /** Those that wait to hear of its stop. Each leaves when its request has ended, so a long search gathers none. */
  readonly dependants: Set<{ parentStopped(): void }>;
}

const NO_DATABASE: Result = { code: Code.noSuchObject };

export class Internal implements InternalOperation {
  readonly session: Session;
  readonly number: number;
  readonly directory: Directory;
  readonly peer: Peer;
  readonly identity: Dn;
  readonly authenticated: Dn;
  readonly privileged: boolean;
  readonly request: Operation['request'];
  readonly audit: Operation['audit'];
  readonly isInternal = true;
  readonly pageSize = undefined;
  readonly uncheckedLimit = undefined;
  readonly #parent: Parent;
  #listeners: (() => void)[] = [];
  #running = 0;

  constructor(parent: Parent, actor?: Actor) {
    this.#parent = parent;
    this.session = parent.session;
    this.number = parent.number;
    this.directory = parent.directory;
    this.peer = actor?.peer ?? parent.peer;
    this.identity = actor?.identity ?? EMPTY_DN;
    this.authenticated = actor?.authenticated ?? this.identity;
    this.privileged = actor ? (actor.privileged ?? false) : true;
    this.request = actor?.request;
    this.audit = actor?.audit;
  }

  get origin(): object {
    return this.#parent;
  }

  get simulation(): Operation['simulation'] {
    return this.#parent.simulation;
  }

  get version(): number {
    return this.session.version;
  }

  get stopped(): Operation['stopped'] {
    return this.#parent.stopped;
  }

  onStop(listener: () => void): void {
    if (this.stopped) return;
    this.#listeners.push(listener);
    this.#parent.dependants.add(this);
  }

  parentStopped(): void {
    for (const listener of this.#listeners.splice(0)) listener();
  }

  note(target: string, milliseconds: number, code: number): void {
    this.#parent.note(target, milliseconds, code);
  }

  internal(actor?: Actor): InternalOperation {
    return new Internal(this.#parent, actor);
  }

  search(request: SearchRequest<Dn>, sink: SearchSink, database = this.#holderOf(request.dn)): Promise<Result> {
    return this.#run(() => outcomeOf(async () => database?.search(request, this, sink) ?? NO_DATABASE));
  }

  update(writes: readonly Write[], database = writes[0] && this.#holderOf(writes[0].dn)): Promise<UpdateResult> {
    return this.#run(() => outcomeOf(async () => database?.update(writes, this) ?? NO_DATABASE));
  }

  async find(request: SearchRequest<Dn>, database?: Database): Promise<Entry[]> {
    const collector = new EntryCollector();
    const result = await this.search(request, collector, database);
    if (this.stopped) throw new LdapError(Code.unavailable, 'a look-up was stopped with its operation');
    if (result.code === Code.success || result.code === Code.noSuchObject) return collector.entries;
    throw new LdapError(Code.unavailable, `a look-up under "${request.dn.text}" gave ${describeResult(result)}`);
  }

  sourceOf(dn: Dn): Promise<Source> {
    const database = this.#holderOf(dn);
    return this.#run(async () => (database ? (database.sourceOf?.(dn, this) ?? LOCAL) : UNKNOWN));
  }

  #holderOf(dn: Dn): Database | undefined {
    return this.directory.select(dn)?.database;
  }

  async #run<T>(work: () => Promise<T>): Promise<T> {
    this.#running++;
    try {
      return await work();
    } finally {
      if (--this.#running === 0) {
        this.#listeners = [];
        this.#parent.dependants.delete(this);
      }
    }
  }
}

const NO_PEER: Peer = { peerName: '', socketName: '', socketUrl: '', transportSsf: 0, tlsSsf: 0 };

/** Stands in for a client where there is none: in an offline tool, or in a task. */
export class Unattended implements Parent {
  readonly session: Session;
  readonly number = 0;
  readonly directory: Directory;
  readonly dependants: Parent['dependants'] = new Set();
  stopped: Operation['stopped'];
  readonly #states = new SessionStates();

  constructor(directory: Directory, peer?: Partial<Peer>) {
    this.directory = directory;
    this.session = {
      ...NO_PEER,
      ...peer,
      id: -1,
      version: 3,
      bound: true,
      sasl: false,
      boundAs: EMPTY_DN,
      externalName: undefined,
      state: (kind) => this.#states.of(kind),
      disconnect() {},
    };
  }

  get peer(): Peer {
    return this.session;
  }

  note(): void {}

  internal(actor?: Actor): InternalOperation {
    return new Internal(this, actor);
  }

  /** Stops what is still running. */
  close(log: Logger): void {
    if (this.stopped) return;
    this.stopped = 'abandoned';
    for (const dependant of this.dependants) dependant.parentStopped();
    this.#states.close(log);
  }
}
