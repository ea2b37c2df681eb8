import { Code, LdapError } from '../ldap/result.ts';
import type { Requester } from './requester.ts';

/** Past this many answers an operation starts afresh, so that a long search holds no more. */
const MAX_ANSWERS = 10_000;

const ofOperation = new WeakMap<Requester, Lookups>();

/**
 * What one operation has learned from other entries. Rules are judged synchronously: a question without an answer
 * is only noted, and is asked if the verdict turns out to hang on it.
 */
export class Lookups {
  readonly #answers = new Map<string, unknown>();
  readonly #wanted = new Map<string, () => Promise<unknown>>();
  readonly #asked = new Map<string, Promise<void>>();
  #failure = '';

  static of(requester: Requester): Lookups {
    let lookups = ofOperation.get(requester);
    if (!lookups || lookups.#answers.size > MAX_ANSWERS) ofOperation.set(requester, (lookups = new Lookups()));
    return lookups;
  }

  /** Undefined until it is known, and for good if asking failed. */
  get<T>(key: string, ask: () => Promise<T>): T | undefined {
    if (!this.#answers.has(key)) this.#wanted.set(key, ask);
    return this.#answers.get(key) as T | undefined;
  }

  /** Drops the open questions, which made no difference. */
  dismiss(): void {
    if (this.#wanted.size > 0) this.#wanted.clear();
  }

  /** Asks the open questions, if there are any. Never rejects. */
  settle(): Promise<unknown> | undefined {
    if (this.#wanted.size === 0) return undefined;
    const asking = Array.from(this.#wanted, ([key, ask]) => this.#asked.get(key) ?? this.#ask(key, ask));
    this.#wanted.clear();
    return Promise.all(asking);
  }

  /** For a verdict that stays open when nothing is left to ask. */
  refusal(): LdapError {
    return new LdapError(Code.unavailable, `an access rule needs a group or set that cannot be read${this.#failure}`);
  }

  #ask(key: string, ask: () => Promise<unknown>): Promise<void> {
    const failed = (error: unknown): undefined => {
      if (error instanceof LdapError) this.#failure = ` (result ${error.result.code})`;
    };
    const asking = ask()
      .catch(failed)
      .then((answer) => void this.#answers.set(key, answer));
    this.#asked.set(key, asking);
    return asking;
  }
}
