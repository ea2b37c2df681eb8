import { checkWrite } from '../../access/guard/writes.ts';
import { Inquiry } from '../../access/policy/inquiry.ts';
import type { UpdateResult } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { AppliedWrite, Entries, ProposedWrite, WriteHook } from '../../api/write-hook.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import { authorOf } from '../../server/helpers/writes.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { Commit, CommitFeed } from './commit-feed.ts';
import { Draft, editStorage } from './draft.ts';
import { entriesOf, entryDraft } from './entry-draft.ts';
import type { ServingOptions } from './options.ts';
import { type PasswordChange, preparePasswordChange } from './passwords.ts';
import { checkDistinct, checkRequest, type Strictness } from './request-checks.ts';
import { plainEntry, type Storage } from './storage.ts';
import { Update, type Updater } from './update.ts';

const STRICT: Strictness = { schema: true, values: 'yes' };

/** Where a transaction's writes go. */
export interface Destination {
  readonly storage: Storage;
  readonly options: ServingOptions;
  readonly hooks: readonly WriteHook[];
  readonly feed: CommitFeed;
}

interface Step {
  readonly write: Write;
  readonly request: WriteRequest<Dn>;
  readonly password?: PasswordChange;
  /** The verdict of the `check` hooks. It is reached in a rehearsal, and stands for every later run. */
  checked?: Promise<WriteRequest<Dn>>;
}

interface Outcome {
  readonly results: readonly Result[];
  readonly commit: Commit;
}

/**
 * One write or several, all stored or none. Nothing that may take long is done under the writer's lock: for `check`
 * hooks, and where an access rule needs a look-up, the writes are first rehearsed on a draft that is thrown away.
 */
export class Transaction {
  readonly #to: Destination;
  readonly #operation: Operation;
  readonly #inquiry: Inquiry;
  readonly #hasChecks: boolean;
  readonly #steps: Step[] = [];
  /** Of the write at hand. */
  #position: number | undefined;

  constructor(destination: Destination, operation: Operation) {
    this.#to = destination;
    this.#operation = operation;
    this.#inquiry = new Inquiry(destination.options.access, operation);
    this.#hasChecks = destination.hooks.some((hook) => hook.check);
  }

  async run(writes: readonly Write[]): Promise<UpdateResult> {
    const { storage, options } = this.#to;
    try {
      for (const write of writes) {
        this.#position = this.#steps.length;
        if (write.kind === 'password') {
          const password = await preparePasswordChange(write, storage, options, this.#operation);
          this.#steps.push({ write, request: password.modify, password });
        } else this.#steps.push({ write, request: write });
      }
      const { results } = await this.#inquiry.attempt(
        () => this.#store(),
        () => this.#rehearse(),
        this.#hasChecks,
      );
      const code = results.length === 1 ? results[0]!.code : Code.success;
      const value =
        code === Code.success ? this.#steps.find((step) => step.password)?.password!.responseValue : undefined;
      return { code, value, updateControls: results.map(({ controls }) => controls) };
    } catch (error) {
      if (error instanceof LdapError) return { ...error.result, failedAt: this.#position };
      throw error;
    }
  }

  #store(): Promise<Outcome> {
    const { storage, feed } = this.#to;
    return editStorage(storage, (draft) => this.#edit(draft), {
      reachesOthers: () => feed.reachesOthers,
      stored: ({ commit }) => feed.publish(commit),
    });
  }

  #rehearse(): Promise<unknown> {
    this.#to.storage.refresh();
    return this.#edit(new Draft(this.#to.storage));
  }

  async #edit(draft: Draft): Promise<Outcome> {
    const { options, hooks } = this.#to;
    const author = authorOf(this.#operation);
    const results: Result[] = [];
    const commit: Commit[number][] = [];
    for (const step of this.#steps) {
      if (sliceIsOver()) await nextSlice(this.#operation.peer);
      this.#position = results.length;
      step.password?.confirm(draft);
      const { result, applied } = await new Update(draft, options, this.#updater(step, draft), step.request).run();
      results.push(result);
      if (!applied) continue;
      commit.push({ ...applied, author, isAmendment: false });
      const amended = (write: Omit<AppliedWrite, 'csn'>): void =>
        void commit.push({ ...write, csn: applied.csn, author, isAmendment: true });
      for (const hook of hooks) if (hook.apply) await hook.apply(applied, entryDraft(draft, options, amended));
    }
    this.#position = undefined;
    return { results, commit };
  }

  #updater(step: Step, draft: Draft): Updater {
    const { options } = this.#to;
    const ask = this.#inquiry.about(step.write);
    const check: Updater['check'] = (request, before) => {
      if (!step.checked) this.#inquiry.beforeWaiting();
      const proposed = { request, before, passwordModify: step.password?.request };
      return (step.checked ??= this.#check(proposed, entriesOf(draft, options)));
    };
    return {
      identity: this.#operation.identity,
      strictness: STRICT,
      isTool: false,
      ask: (entry, question) => ask(entry.dn, plainEntry(entry), question),
      authorize: (request) =>
        checkWrite(options.access, ask, request, (dn) => {
          const entry = draft.get(dn);
          return entry && plainEntry(entry);
        }),
      check: this.#hasChecks ? check : undefined,
    };
  }

  async #check(proposed: ProposedWrite, entries: Entries): Promise<WriteRequest<Dn>> {
    let { request } = proposed;
    for (const hook of this.#to.hooks) {
      const amended = await hook.check?.({ ...proposed, request }, this.#operation, entries);
      if (!amended || amended === request) continue;
      if (
        amended.kind !== request.kind ||
        amended.dn.key !== request.dn.key ||
        !['add', 'modify'].includes(request.kind)
      ) {
        throw new Error('a write hook may amend only the attributes of an add and the changes of a modify');
      }
      request = checkRequest(amended, this.#to.options, STRICT);
      if (request.kind === 'add') checkDistinct(request.attributes);
    }
    return request;
  }
}
