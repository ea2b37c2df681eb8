// Calls between the supervisor and a worker, over Node's IPC.
import { ConfigError, type Place } from '../config/error.ts';
import { Code, LdapError } from '../ldap/result.ts';

/** The methods that one side offers. Arguments and results are copied as by `structuredClone`. */
export type Methods<T> = { [Name in keyof T]: (...args: never[]) => unknown };

type Result<F> = F extends (...args: never[]) => infer R ? Awaited<R> : never;

/** `process` in a worker, the child process in the supervisor. */
export interface Port {
  send(message: Message, handle: undefined, sent: (error: Error | null) => void): boolean;
  on(event: 'message', listener: (message: Message) => void): unknown;
  on(event: 'disconnect', listener: () => void): unknown;
}

/** Copying an error keeps its message and stack, and loses its class. */
type Failure =
  | { readonly kind: 'config'; readonly code: number; readonly reason: string; readonly place: Place }
  | { readonly kind: 'ldap'; readonly code: number; readonly message: string }
  | { readonly kind: 'bug'; readonly error: Error };

type Message =
  | { readonly kind: 'call'; readonly id: number; readonly method: string; readonly args: never[] }
  | { readonly kind: 'return'; readonly id: number; readonly value?: unknown; readonly failure?: Failure }
  | { readonly kind: 'connection' };

function toFailure(error: unknown): Failure {
  if (error instanceof ConfigError)
    return { kind: 'config', code: error.result.code, reason: error.reason, place: error.place };
  if (error instanceof LdapError) return { kind: 'ldap', code: error.result.code, message: error.message };
  if (error instanceof Error && 'syscall' in error) return { kind: 'ldap', code: Code.other, message: error.message };
  return { kind: 'bug', error: error instanceof Error ? error : new Error(String(error)) };
}

function fromFailure(failure: Failure): Error {
  switch (failure.kind) {
    case 'config':
      return new ConfigError(failure.reason, failure.place, failure.code);
    case 'ldap':
      return new LdapError(failure.code, failure.message);
    case 'bug':
      return failure.error;
  }
}

function gone(): LdapError {
  return new LdapError(Code.unavailable, 'a process of this server has ended');
}

export class Channel<Theirs extends Methods<Theirs>> {
  readonly #port: Port;
  readonly #waiting = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  #calls = 0;
  #open = true;

  constructor(port: Port, ours: object) {
    this.#port = port;
    port.on('message', (message) => {
      if (message.kind === 'call') void this.#serve(message, ours as Record<string, (...args: never[]) => unknown>);
      else if (message.kind === 'return')
        this.#settle(message.id, message.value, message.failure && fromFailure(message.failure));
    });
    port.on('disconnect', () => {
      this.#open = false;
      for (const id of this.#waiting.keys()) this.#settle(id, undefined, gone());
    });
  }

  call<Name extends keyof Theirs & string>(
    method: Name,
    ...args: Parameters<Theirs[Name]>
  ): Promise<Result<Theirs[Name]>> {
    if (!this.#open) return Promise.reject(gone());
    const id = ++this.#calls;
    return new Promise((resolve, reject) => {
      this.#port.send(
        { kind: 'call', id, method, args },
        undefined,
        (error) => error && this.#settle(id, undefined, gone()),
      );
      this.#waiting.set(id, { resolve, reject });
    });
  }

  /** A call whose outcome nobody needs. */
  tell<Name extends keyof Theirs & string>(method: Name, ...args: Parameters<Theirs[Name]>): void {
    this.call(method, ...args).catch(() => {});
  }

  async #serve(
    { id, method, args }: Message & { kind: 'call' },
    ours: Record<string, (...args: never[]) => unknown>,
  ): Promise<void> {
    // Nobody is left to tell if sending fails.
    const reply = (outcome: object): boolean =>
      this.#port.send({ kind: 'return', id, ...outcome }, undefined, () => {});
    try {
      reply({ value: await ours[method]!(...args) });
    } catch (error) {
      reply({ failure: toFailure(error) });
    }
  }

  #settle(id: number, value: unknown, error: Error | undefined): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    if (error) waiting?.reject(error);
    else waiting?.resolve(value as never);
  }
}
