import { Code, type Result } from '../ldap/result.ts';

/** After each refusal in a row. The last outlasts the time for which Active Directory counts failures by default. */
const PAUSES = [5_000, 60_000, 10 * 60_000, 31 * 60_000];
/** For so long after a password was accepted, binds with it need not wait for each other. */
const TRUSTED_FOR = 2000;

/** Keeps one password of a service account from being sent to one server so often that the account is locked. */
export class LockoutGuard {
  #refusal: Result | undefined;
  #refusals = 0;
  #pausedUntil = 0;
  #trustedUntil = 0;
  /** The bind whose answer the others wait for. It never rejects. */
  #firstBind: Promise<void> | undefined;

  /** The answer to the bind; or, without calling `send`, the last refusal. */
  async bind(send: () => Promise<Result>): Promise<Result> {
    while (this.#firstBind) await this.#firstBind;
    const now = performance.now();
    if (now < this.#pausedUntil) return this.#remembered(now);
    const answer = send().then((result) => this.#note(result));
    const done = (): void => void (this.#firstBind = undefined);
    if (now >= this.#trustedUntil) this.#firstBind = answer.then(done, done);
    return answer;
  }

  /** Lets the next bind through. */
  lift(): void {
    this.#pausedUntil = 0;
  }

  close(): void {}

  #remembered(now: number): Result {
    const { code, message } = this.#refusal!;
    const retryNote = `to spare the account, this password is not sent for another ${Math.ceil((this.#pausedUntil - now) / 1000)} s`;
    return { code, message: message ? `${message}; ${retryNote}` : retryNote };
  }

  #note(result: Result): Result {
    const now = performance.now();
    if (result.code === Code.success) {
      this.#refusals = this.#pausedUntil = 0;
      this.#trustedUntil = now + TRUSTED_FOR;
    } else if (result.code === Code.invalidCredentials && now >= this.#pausedUntil) {
      this.#refusal = result;
      this.#pausedUntil = now + (PAUSES[this.#refusals++] ?? PAUSES.at(-1)!);
      this.#trustedUntil = 0;
    }
    return result;
  }
}
