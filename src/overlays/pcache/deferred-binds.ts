import type { Resource } from '../../config/build.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest } from '../../ldap/request.ts';
import { Code, type Result } from '../../ldap/result.ts';
import type { Operation, Session, SessionState } from '../../server/operation.ts';

const BIND_AGAIN = 'the bind that the cache answered no longer holds; bind again';

/** A bind that the cache answered, and that the target has therefore yet to see. */
class DeferredBind implements SessionState {
  request: BindRequest<Dn> | undefined;
  /** The attempt that is under way. */
  replay: Promise<Result> | undefined;
  release: (() => void) | undefined;

  unbind(): void {
    this.release?.();
    this.request?.credentials.fill(0);
    this.request = this.replay = this.release = undefined;
  }

  close(): void {
    this.unbind();
  }
}

/**
 * The clients that one overlay has bound from its cache. Before anything of theirs goes to the target, the target must
 * accept their bind too: otherwise it would take them for anonymous, or for the service account.
 */
export class DeferredBinds implements Resource {
  readonly #sessions = new Map<Session, DeferredBind>();
  #liveGenerations = 0;

  defer(request: BindRequest<Dn>, { session }: Operation): void {
    const state = session.state(DeferredBind);
    state.unbind();
    state.request = { ...request, credentials: Buffer.from(request.credentials), controls: [] };
    state.release = () => this.#sessions.delete(session);
    this.#sessions.set(session, state);
  }

  /** Undefined if nothing is owed. Otherwise the operation may go on only if this resolves to success. */
  settle(operation: Operation, bind: (request: BindRequest<Dn>) => Promise<Result>): Promise<Result> | undefined {
    const state = operation.privileged ? undefined : this.#sessions.get(operation.session);
    if (!state?.request) return undefined;
    // The copy is the proxy's to keep, for rebind-as-user.
    const replay = (state.replay ??= bind({ ...state.request, credentials: Buffer.from(state.request.credentials) })
      .then((result) => {
        if (result.code === Code.success) state.unbind();
        else if (result.code === Code.invalidCredentials) operation.session.disconnect(Code.unavailable, BIND_AGAIN);
        return result;
      })
      .finally(() => (state.replay = undefined)));
    // The operation that was binding for all of them may have been abandoned.
    return replay.then((result) =>
      result.code === Code.canceled && !operation.stopped ? (this.settle(operation, bind) ?? result) : result,
    );
  }

  /** For `whileLive`. Once the overlay is gone nobody would make up for these binds, so their clients must leave. */
  goLive(): () => void {
    this.#liveGenerations++;
    return () => {
      this.#liveGenerations--;
      queueMicrotask(() => this.#liveGenerations === 0 && this.close());
    };
  }

  close(): void {
    for (const session of this.#sessions.keys()) session.disconnect(Code.unavailable, BIND_AGAIN);
    this.#sessions.clear();
  }
}
