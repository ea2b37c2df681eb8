import type { Siblings } from '../../api/activity.ts';
import type { CommittedWrite, WriteHook } from '../../api/write-hook.ts';
import type { Resource } from '../../config/compile/build.ts';
import type { NamedEntry } from '../../ldap/entry.ts';
import type { Logger } from '../../log/logger.ts';

export type Commit = readonly Omit<CommittedWrite, 'byThisWorker'>[];

/** A storage's own entries cannot be sent to another process. */
function copyable(entry: NamedEntry | undefined): NamedEntry | undefined {
  return entry && { dn: entry.dn, attributes: entry.attributes };
}

/** Tells the `committed` hooks of every worker what is stored in one folder, whichever generation stores it. */
export class CommitFeed implements Resource {
  readonly #topic: string;
  readonly #siblings: Siblings;
  readonly #log: Logger;
  #hooks: readonly WriteHook[] = [];

  constructor(folder: string, siblings: Siblings, log: Logger) {
    this.#topic = `commits in ${folder}`;
    this.#siblings = siblings;
    this.#log = log;
  }

  /** If so, the other workers must be kept from writing until `publish` has ended, or they would hear out of order. */
  get reachesOthers(): boolean {
    return this.#hooks.length > 0 && this.#siblings.count > 1;
  }

  /** For `whileLive`. The last hooks stay, for the writes that a deleted database or a stopping server still makes. */
  serve(hooks: readonly WriteHook[]): (() => void) | undefined {
    this.#hooks = hooks.filter((hook) => hook.committed);
    if (!this.reachesOthers) return undefined;
    return this.#siblings.answer(this.#topic, (commit: Commit) => this.#tell(commit, false));
  }

  publish(stored: Commit): Promise<unknown> | undefined {
    if (this.#hooks.length === 0) return undefined;
    const commit = stored.map((write) => ({ ...write, before: copyable(write.before), after: copyable(write.after) }));
    this.#tell(commit, true);
    return this.reachesOthers ? this.#siblings.ask(this.#topic, commit) : undefined;
  }

  close(): void {}

  /** The writes are stored, so a hook that fails cannot fail them. */
  #tell(commit: Commit, byThisWorker: boolean): void {
    for (const write of commit) {
      for (const hook of this.#hooks) {
        try {
          hook.committed!({ ...write, byThisWorker });
        } catch (error) {
          this.#log.error(`an overlay failed on a stored write to "${write.request.dn.text}": ${String(error)}`);
        }
      }
    }
  }
}
