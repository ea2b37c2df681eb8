import type { Database } from '../../api/database.ts';
import type { Operation, Session, SessionState } from '../../api/operation.ts';
import type { Resource } from '../../config/compile/build.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, type Result, SUCCESS } from '../../ldap/result.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { outcomeOf } from '../../server/helpers/outcome.ts';

const BIND_AGAIN = 'the bind that the cache answered no longer holds; bind again';

/** A bind that the cache answered, and that the target has therefore yet to see. */
interface PendingBind {
  /** As the cache got it. */
  readonly request: BindRequest<Dn>;
  /** The name under which the database accepted the password, after the overlays below the cache. */
  readonly boundDn: Dn;
  /** Called if the target no longer accepts the password. */
  readonly refused: () => void;
  announced?: Promise<unknown>;
  /** The attempt that is under way. */
  replay?: Promise<Result> | undefined;
}

class BindState implements SessionState {
  /** The name in the bind that last reached the database. */
  reached: Dn | undefined;
  release: (() => void) | undefined;
  /** Who has yet to show the client's bind to a target. */
  deferredBy: DeferredBinds | undefined;

  copy(): BindState {
    return Object.assign(new BindState(), { deferredBy: this.deferredBy });
  }

  unbind(): void {
    this.release?.();
    this.reached = this.release = this.deferredBy = undefined;
  }

  close(): void {
    this.unbind();
  }
}

/**
 * The clients of one database that a cache has bound. Before anything of theirs goes to the target, the target must
 * accept their bind too: otherwise it would take them for anonymous, or for the service account. This is done below all
 * the overlays, so that it holds whatever becomes of them.
 */
export class DeferredBinds implements Resource {
  /** Whether the database has ever been live with a cache. */
  used = false;
  readonly #pendingBinds = new Map<Session, PendingBind>();
  #liveGenerations = 0;

  /** The name that the database was given for the bind that is ending. */
  nameBound({ session }: Operation): Dn | undefined {
    return session.state(BindState).reached;
  }

  defer(given: BindRequest<Dn>, boundDn: Dn, { session }: Operation, refused: () => void): void {
    const state = session.state(BindState);
    state.unbind();
    const request = { ...given, credentials: Buffer.from(given.credentials), controls: [] };
    this.#pendingBinds.set(session, { request, boundDn, refused });
    state.deferredBy = this;
    state.release = () => {
      request.credentials.fill(0);
      this.#pendingBinds.delete(session);
    };
  }

  /** Shows the overlays below the cache the bind that they missed, since their rules may keep variables from it. */
  announce(operation: Operation, below: Pick<Database, 'bind'>): Promise<unknown> | undefined {
    const pending = this.#pendingBindOf(operation);
    return pending && (pending.announced ??= below.bind(pending.request, operation));
  }

  /** The database, with each client's bind made up for before its first request. */
  around(database: Database): Database {
    const asClient = <T>(operation: Operation, run: () => Promise<T>): Promise<T | Result> =>
      this.#settle(database, operation)?.then<T | Result>(({ code, message }) =>
        code === Code.success ? run() : { code: Code.unavailable, message },
      ) ?? run();
    return decorate(database, {
      bind: (request, operation) => {
        // Only `announce` has this very buffer.
        if (request.credentials === this.#pendingBindOf(operation)?.request.credentials)
          return Promise.resolve(SUCCESS);
        operation.session.state(BindState).reached = request.dn;
        return database.bind(request, operation);
      },
      search: (request, operation, sink) => asClient(operation, () => database.search(request, operation, sink)),
      compare: (request, operation) => asClient(operation, () => database.compare(request, operation)),
      update: (writes, operation) => asClient(operation, () => database.update(writes, operation)),
      extended:
        database.extended &&
        ((request, operation) => asClient(operation, () => database.extended!(request, operation))),
    });
  }

  /** For `whileLive`. Once the database is gone nobody would make up for these binds, so their clients must leave. */
  goLive(): () => void {
    this.used = true;
    this.#liveGenerations++;
    return () => {
      this.#liveGenerations--;
      queueMicrotask(() => this.#liveGenerations === 0 && this.close());
    };
  }

  close(): void {
    for (const session of this.#pendingBinds.keys()) session.disconnect(Code.unavailable, BIND_AGAIN);
    this.#pendingBinds.clear();
  }

  #pendingBindOf({ privileged, session }: Operation): PendingBind | undefined {
    return privileged ? undefined : this.#pendingBinds.get(session);
  }

  /** Undefined if nothing is owed. Otherwise the operation may go on only if this resolves to success. */
  #settle(database: Database, operation: Operation): Promise<Result> | undefined {
    const { simulation, privileged, session } = operation;
    if (simulation && !privileged && session.state(BindState).deferredBy === this) {
      simulation.declined = true;
      return Promise.resolve({ code: Code.unavailable, message: 'the target has yet to see this bind' });
    }
    const pending = this.#pendingBindOf(operation);
    if (!pending) return undefined;
    pending.replay ??= this.#replay(pending, database, operation).finally(() => (pending.replay = undefined));
    // The operation that was binding for all of them may have been abandoned.
    return pending.replay.then((result) =>
      result.code === Code.canceled && !operation.stopped ? (this.#settle(database, operation) ?? result) : result,
    );
  }

  async #replay(pending: PendingBind, database: Database, operation: Operation): Promise<Result> {
    const { session } = operation;
    // The copy is the proxy's to keep, for rebind-as-user.
    const request = { ...pending.request, dn: pending.boundDn, credentials: Buffer.from(pending.request.credentials) };
    const result = await outcomeOf(() => database.bind(request, operation));
    if (this.#pendingBinds.get(session) !== pending) return result;
    if (result.code === Code.success) session.state(BindState).unbind();
    else if (result.code === Code.invalidCredentials) {
      pending.refused();
      session.disconnect(Code.unavailable, BIND_AGAIN);
    }
    return result;
  }
}
