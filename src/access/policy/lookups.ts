import { Code, LdapError } from '../../ldap/result.ts';
import type { Requester } from '../requester.ts';

/** Past this many answers an operation starts afresh, so that a long search holds no more. */
const MAX_ANSWERS = 10_000;
/** A set may ask about thousands of entries, and must not flood their server. */
const MAX_AT_ONCE = 32;

const ofOperation = new WeakMap<object, Lookups>();

export type Questions = [key: string, ask: () => Promise<unknown>][];

/** The values of a set come in any order. */
function spell(answer: unknown): string {
  return JSON.stringify(Array.isArray(answer) ? answer.map(String).sort() : answer);
}

/**
 * What one operation has learned from other entries. Rules are judged synchronously: a question without an answer
 * is only noted, and is asked if the verdict turns out to hang on it.
 */
export class Lookups {
  readonly #answers = new Map<string, unknown>();
  readonly #wanted = new Map<string, () => Promise<unknown>>();
  readonly #asked = new Map<string, Promise<void>>();
  readonly #questions = new Map<string, () => Promise<unknown>>();
  #failure = '';
  #spent = false;

  /** An operation shares them with its internal ones. An answer that depends on an identity has it in its key. */
  static of(requester: Requester): Lookups {
    const operation = requester.origin ?? requester;
    let lookups = ofOperation.get(operation);
    if (!lookups || lookups.#spent) ofOperation.set(operation, (lookups = new Lookups()));
    return lookups;
  }

  /** What the requester has learned so far, if any rule has asked. */
  static held(requester: Requester): Lookups | undefined {
    return ofOperation.get(requester.origin ?? requester);
  }

  /** Entries that are judged from now on have their questions asked anew. */
  static forget(requester: Requester): void {
    ofOperation.delete(requester.origin ?? requester);
  }

  /** Asks again all that these have an answer to. One that cannot be had now counts as different. */
  static async stillHold(all: readonly Lookups[]): Promise<boolean> {
    const fresh = new Lookups();
    const known = all.flatMap((lookups) =>
      [...lookups.#answers].flatMap(([key, answer]) => {
        if (answer === undefined) return [];
        fresh.get(key, lookups.#questions.get(key)!);
        return [{ key, answer }];
      }),
    );
    await fresh.settle();
    return known.every(({ key, answer }) => spell(answer) === spell(fresh.#answers.get(key)));
  }

  /** Undefined until it is known, and for good if asking failed. */
  get<T>(key: string, ask: () => Promise<T>): T | undefined {
    if (!this.#answers.has(key)) this.#wanted.set(key, ask);
    return this.#answers.get(key) as T | undefined;
  }

  /** Called when a verdict is reached. The questions still open made no difference. */
  dismiss(): void {
    if (this.#wanted.size > 0) this.#wanted.clear();
    this.#spent = this.#answers.size > MAX_ANSWERS;
  }

  /** Asks the open questions, if there are any. Never rejects. */
  settle(): Promise<unknown> | undefined {
    return this.#wanted.size === 0 ? undefined : this.answer(this.takeOpen());
  }

  takeOpen(): Questions {
    const questions = [...this.#wanted];
    this.#wanted.clear();
    return questions;
  }

  answer(questions: Questions): Promise<unknown> {
    const askInTurn = async (): Promise<void> => {
      for (let next; (next = questions.pop());) await (this.#asked.get(next[0]) ?? this.#ask(...next));
    };
    return Promise.all(Array.from({ length: Math.min(questions.length, MAX_AT_ONCE) }, askInTurn));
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
    this.#questions.set(key, ask);
    return asking;
  }
}
