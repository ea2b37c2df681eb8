import type { SessionState } from '../../api/operation.ts';
import type { Logger } from '../../log/logger.ts';

/** What databases and overlays keep for one session. There are only ever a few, so a list beats a map. */
export class SessionStates {
  readonly #states: SessionState[] = [];
  #closedWith: Logger | undefined;

  of<T extends SessionState>(kind: new () => T): T {
    for (const state of this.#states) if (state.constructor === kind) return state as T;
    const state = new kind();
    this.#states.push(state);
    // An operation that outlived its client asks for the first time, and nobody else would tell it.
    if (this.#closedWith) tell(state, 'close', this.#closedWith);
    return state;
  }

  /** Whether any holds only until the client binds again. */
  get borrowed(): boolean {
    return this.#states.some((state) => state.borrowed);
  }

  /** For a simulated request. Nothing that is done to the copy reaches the client. */
  copy(): SessionStates {
    const copy = new SessionStates();
    for (const state of this.#states) if (state.copy) copy.#states.push(state.copy());
    return copy;
  }

  unbind(log: Logger): void {
    for (const state of this.#states) tell(state, 'unbind', log);
  }

  close(log: Logger): void {
    this.#closedWith = log;
    for (const state of this.#states.slice()) tell(state, 'close', log);
  }
}

function tell(state: SessionState, event: 'unbind' | 'close', log: Logger): void {
  try {
    state[event]?.();
  } catch (error) {
    log.error(`a session failed to ${event}: ${error instanceof Error ? error.stack : String(error)}`);
  }
}
