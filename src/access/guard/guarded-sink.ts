import { type Dn, isWithin } from '../../ldap/dn.ts';
import { textAttribute } from '../../ldap/entry.ts';
import { OperationTag } from '../../ldap/request.ts';
import { decodeReference } from '../../ldap/response-codec.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { parseUrl } from '../../ldap/url.ts';
import type { Schema } from '../../schema/model.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { Lookups } from '../policy/lookups.ts';
import { Subject } from '../policy/subject.ts';
import type { Requester } from '../requester.ts';
import type { Screen } from './screen.ts';

/** For a source that goes on sending while a look-up is pending. */
const MAX_HELD_BYTES = 64 * 1024 * 1024;

export interface SearchContext {
  readonly requester: Requester;
  readonly base: Dn;
  readonly schema: Schema;
}

/** A reference comes without its entry. It is judged by the name in its URL if that is ours, else as the base. */
function standIn(urls: readonly string[], { requester, base, schema }: SearchContext): Subject {
  let named: Dn | undefined;
  try {
    named = schema.tryDn(parseUrl(urls[0] ?? '').dn ?? '');
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
  }
  const dn = named && isWithin(named, base) ? named : base;
  const attributes = [textAttribute('objectClass', 'referral'), textAttribute('ref', ...urls)];
  return new Subject(requester, dn, { dn: dn.text, attributes });
}

/** Screens what a search returns, in order. While it awaits a look-up or a time slice, it holds the rest back, and lags. */
export class GuardedSink implements SearchSink {
  readonly #screen: Screen;
  readonly #sink: SearchSink;
  readonly #context: SearchContext;
  #held: Buffer[] = [];
  #heldBytes = 0;
  #draining: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(screen: Screen, sink: SearchSink, context: SearchContext) {
    this.#screen = screen;
    this.#sink = sink;
    this.#context = context;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    if (this.#failure) return;
    if (this.#draining) return this.#hold(bytes, start, end);
    const afresh = this.#startAfresh();
    const pause = this.#pause();
    const lookups = pause ? undefined : this.#pass(bytes, start, end);
    if (!pause && !lookups) return;
    this.#hold(bytes, start, end);
    this.#draining = this.#drain(lookups && !afresh ? this.#await(lookups) : pause);
  }

  other(bytes: Buffer, start: number, end: number): void {
    this.entry(bytes, start, end);
  }

  get lagging(): boolean {
    return this.#draining !== undefined || this.#sink.lagging;
  }

  whenReady(resume: () => void): void {
    if (!this.#draining) return this.#sink.whenReady(resume);
    void this.#draining.then(() => (this.lagging ? this.whenReady(resume) : resume()));
  }

  /** The result, once all that came before it has been passed on. */
  finish(result: Result): Result | Promise<Result> {
    if (this.#draining) return this.#draining.then(() => this.finish(result));
    if (this.#failure) throw this.#failure;
    return result;
  }

  /** In a search that waits for changes, no entry is judged by a look-up that began before it came. */
  #startAfresh(): boolean {
    const { requester } = this.#context;
    if (requester.waitsForChanges) Lookups.forget(requester);
    return requester.waitsForChanges === true;
  }

  #pause(): Promise<void> | undefined {
    return this.#screen.triesFilters && sliceIsOver() ? nextSlice(this.#context.requester.peer) : undefined;
  }

  #pass(bytes: Buffer, start: number, end: number): Lookups | undefined {
    try {
      if (bytes[start] === OperationTag.searchEntry) return this.#screen.pass(bytes, start, end, this.#sink);
      const isReference = bytes[start] === OperationTag.searchReference;
      const admitted = !isReference || this.#screen.admits(standIn(decodeReference(bytes, start, end), this.#context));
      if (typeof admitted !== 'boolean') return admitted;
      if (admitted) this.#sink.other(bytes, start, end);
    } catch (error) {
      // The caller is in the middle of a connection that others share, so the fault waits for the result.
      this.#failure = error as Error;
    }
    return undefined;
  }

  #hold(bytes: Buffer, start: number, end: number): void {
    this.#heldBytes += end - start;
    if (this.#heldBytes <= MAX_HELD_BYTES) this.#held.push(Buffer.from(bytes.subarray(start, end)));
    else this.#failure = new LdapError(Code.busy, 'too many entries are waiting for the look-up of a group or set');
  }

  #await(lookups: Lookups): Promise<unknown> | undefined {
    const settling = lookups.settle();
    if (!settling) this.#failure = lookups.refusal();
    return settling;
  }

  async #drain(first: Promise<unknown> | undefined): Promise<void> {
    await first;
    while (this.#held.length > 0 && !this.#failure) {
      this.#startAfresh();
      for (const body of this.#held.splice(0)) {
        const pause = this.#failure ? undefined : this.#pause();
        if (pause) await pause;
        if (this.#context.requester.stopped) this.#failure ??= new LdapError(Code.canceled, 'the search was stopped');
        for (let open; !this.#failure && (open = this.#pass(body, 0, body.length));) await this.#await(open);
        this.#heldBytes -= body.length;
      }
    }
    this.#held = [];
    this.#draining = undefined;
  }
}
