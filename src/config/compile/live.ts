import { Code, LdapError } from '../../ldap/result.ts';
import { Level, type Logger } from '../../log/logger.ts';
import type { Schema } from '../../schema/model.ts';
import { ConfigError } from '../error.ts';
import type { ConfigNode } from '../model/tree.ts';
import type { Catalog } from '../settings/setting.ts';
import type { FleetNode } from '../store/fleet.ts';
import { StoreQueue } from '../store/queue.ts';
import { isUnavailable } from '../store/refusals.ts';
import type { ChangeNote, Revision, Store, Stored } from '../store/store.ts';
import { type Attempt, type Compiler, compileTree } from './compile.ts';
import type { CountedConfig } from './counted.ts';
import { FileWatch } from './file-watch.ts';
import { newWarnings, runNewProbes, switchHooks, withPreparations } from './handover.ts';
import { Resources } from './resources.ts';
import type { Candidate, ChangeOptions, ChangeOutcome, ConfigHandle, Edit, RunningConfig } from './running.ts';

export { checkTree } from './compile.ts';

/** How often a change is tried while other servers keep winning the store. */
const MAX_ATTEMPTS = 8;
/** What a preparation lacked may come free, and nothing would say so. */
const PREPARE_AGAIN_MS = 2000;

export interface LiveOptions<G> extends Compiler<G> {
  readonly store: Store;
  readonly log: Logger;
  /** The reason to refuse a valid change, if there is one. The start, and what other servers stored, are not asked about. */
  readonly vet?: (candidate: G, running: G, warn: (text: string) => void) => Promise<string | undefined>;
}

function generationOf<G>({ generation, errors }: Attempt<G>): CountedConfig<G> {
  if (!generation) throw errors[0];
  return generation;
}

function refuseFor(reason: string | undefined): void {
  if (reason !== undefined) throw new ConfigError(reason, {}, Code.constraintViolation);
}

/** The path of every change: validate, compile, vet, store, swap. One change is on it at a time, and none waits for an operation. */
export class LiveConfig<G = unknown> implements RunningConfig {
  readonly catalog: Catalog;
  readonly #options: LiveOptions<G>;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #resources = new Resources((error) => this.#log.error(`closing a resource failed: ${String(error)}`));
  readonly #files = new FileWatch(() => void this.refresh());
  readonly #queue = new StoreQueue();
  #stored: Stored;
  #current!: CountedConfig<G>;
  #fault: Error | undefined;
  /** The stored revision, if the fault is that it does not compile. */
  #rejected: Stored | undefined;
  /** A refused edit stays so until the files change. Otherwise the next outage would let it in. */
  #verdict: { readonly revision: number; readonly reason: string | undefined } | undefined;
  #retry: NodeJS.Timeout | undefined;
  #waitingRefresh: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  private constructor(options: LiveOptions<G>, stored: Stored) {
    this.catalog = options.catalog;
    this.#options = options;
    this.#store = options.store;
    this.#log = options.log;
    this.#stored = stored;
  }

  /** Start-up is the first change. The store is ours from here on, and is closed if this fails. */
  static async start<G>(options: LiveOptions<G>): Promise<LiveConfig<G>> {
    const { store, mode } = options;
    let live: LiveConfig<G> | undefined;
    try {
      const stored = await store.load();
      live = new LiveConfig(options, stored);
      await live.#begin();
      if (mode === 'serve') store.watch(() => void live!.refresh());
      if (live.#fault) await live.refresh();
      else live.#report();
      return live;
    } catch (error) {
      await (live ?? store).close();
      throw error;
    }
  }

  get tree(): ConfigNode {
    return this.#current.tree;
  }

  get schema(): Schema {
    return this.#current.schema.schema;
  }

  get revision(): number {
    return this.#stored.revision;
  }

  get fault(): Error | undefined {
    return this.#fault;
  }

  acquire(): ConfigHandle<G> {
    return this.#current.acquire();
  }

  change(edit: Edit, note: ChangeNote, options: ChangeOptions = {}): Promise<ChangeOutcome> {
    return this.#queue.request(async () => {
      if (this.#closing) throw new LdapError(Code.unavailable, 'the server is shutting down');
      if (this.#fault) await this.#catchUp(options);
      for (let attempt = 1; ; attempt++) {
        const last = attempt === MAX_ATTEMPTS;
        try {
          const outcome = await this.#apply(edit, note, options);
          // An edit that changes nothing in what we serve may well change what is stored by now.
          if (outcome || last || !(await this.#catchUp(options))) return outcome ?? { changed: false, warnings: [] };
        } catch (error) {
          if (last || !(await this.#worthRetrying(error, options))) throw error;
        }
      }
    });
  }

  candidate(tree: ConfigNode): Candidate<G> {
    const compiled = generationOf(this.#compile(tree));
    return {
      value: compiled.value,
      release: () => compiled.release(),
      probe: () => runNewProbes(this.#current.claimed, compiled.claimed),
    };
  }

  /** Serves what others have stored, and the files that have changed. Logs a failure, and never rejects. */
  refresh(): Promise<void> {
    return (this.#waitingRefresh ??= this.#queue.take(async () => {
      this.#waitingRefresh = undefined;
      if (this.#closing) return;
      const known = this.#fault?.message;
      await this.#reload().catch((error: Error) => {
        if (error.message !== known) this.#log.error(`the last good configuration keeps serving: ${error.message}`);
      });
    }));
  }

  history(): Promise<Revision[]> {
    return this.#queue.request(() => this.#queue.watch(this.#store.history()));
  }

  treeAt(revision: number): Promise<ConfigNode | undefined> {
    return this.#queue.request(() => this.#queue.watch(this.#store.treeAt(revision)));
  }

  async nodes(): Promise<FleetNode[]> {
    return (await this.#store.nodes?.()) ?? [];
  }

  /** Lets the change under way finish, then closes every resource and the store. */
  close(): Promise<void> {
    return (this.#closing ??= this.#queue.take(async () => {
      const last = this.#current as CountedConfig<G> | undefined;
      this.#files.follow([]);
      switchHooks(last?.claimed, undefined, this.#log);
      last?.release();
      await this.#resources.close();
      await this.#store.close();
    }));
  }

  /** A node that kept its previous revision while it ran does the same when it is restarted. */
  async #begin(): Promise<void> {
    const { generation, errors } = this.#compile(this.#stored.tree);
    try {
      if (generation) return await this.#serve(generation, this.#stored);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      errors.push(error);
    }
    const last = this.#options.mode === 'serve' ? await this.#store.lastServed?.() : undefined;
    const previous = last && this.#compile(last.tree).generation;
    if (!previous) throw errors[0];
    const problem = `revision ${this.revision} cannot be served: ${errors[0]!.message}`;
    await this.#serve(previous, last);
    this.#fault = errors[0];
    this.#log.error(`starting from the local copy of revision ${last.revision}, since ${problem}`);
  }

  #compile(tree: ConfigNode): Attempt<G> {
    return compileTree(tree, { ...this.#options, live: this, resources: this.#resources }, this.#current);
  }

  /** Undefined if the edit changes nothing. */
  async #apply(
    edit: Edit,
    note: ChangeNote,
    { dryRun, probe, overrule, force }: ChangeOptions,
  ): Promise<ChangeOutcome | undefined> {
    const tree = await edit(this.tree);
    if (tree === this.tree && !this.#fault) return undefined;
    const next = generationOf(this.#compile(tree));
    const warnings = newWarnings(this.#current.claimed, next.claimed);
    try {
      if (probe) await runNewProbes(this.#current.claimed, next.claimed);
      const warn = (text: string): void => {
        warnings.push(new ConfigError(text));
        if (!dryRun) this.#log.warn(text);
      };
      if (!force) refuseFor(await this.#options.vet?.(next.value, this.#current.value, warn));
      await withPreparations(next.claimed, async () => {
        if (!dryRun) this.#swap(next, await this.#commit(next.tree, note, overrule));
        return !dryRun;
      });
    } finally {
      if (next !== this.#current) next.release();
    }
    if (dryRun) return { changed: true, warnings };
    this.#fault = this.#rejected = undefined;
    this.#report();
    this.#log.write(Level.config, `revision ${this.revision} by ${note.author}: ${note.summary}`);
    return { changed: true, warnings };
  }

  #commit(tree: ConfigNode, note: ChangeNote, overrule = false): Promise<Stored> {
    const store = this.#store;
    const saving =
      overrule && this.#fault && !this.#rejected && store.overwrite
        ? store.overwrite(tree, note)
        : store.commit(this.#rejected ?? this.#stored, tree, note);
    return this.#queue.watch(saving).catch((error: unknown) => {
      throw error instanceof LdapError && error.result.code === Code.busy ? new StoreConflict(error) : error;
    });
  }

  async #worthRetrying(error: unknown, options: ChangeOptions): Promise<boolean> {
    if (error instanceof StoreConflict) return this.#catchUp(options).then(() => true);
    if (isUnavailable(error)) return false;
    // The missing entry may be one that another server of the fleet has just added.
    return error instanceof LdapError && this.#store.nodes !== undefined && this.#catchUp(options).catch(() => false);
  }

  /** A change must build on what is stored, or it would silently undo somebody's edit. Says whether that was news. */
  async #catchUp({ overrule }: ChangeOptions): Promise<boolean> {
    const { tree } = this;
    await this.#reload().catch((error: unknown) => {
      if (!(error instanceof ConfigError)) throw error;
      const replaceable = this.#rejected ?? (this.#fault && this.#store.overwrite);
      if (overrule && replaceable) return;
      const undo = replaceable ? `, as with "metadir rollback ${this.revision}"` : '';
      const reason = `the stored configuration cannot be served; mend or undo that first${undo}: ${error.message}`;
      throw new LdapError(Code.unwillingToPerform, reason);
    });
    return tree !== this.tree || this.#fault !== undefined;
  }

  #report(): void {
    if (this.#options.mode === 'serve') this.#store.report?.({ revision: this.revision, fault: this.#fault?.message });
  }

  #reload(): Promise<void> {
    return this.#serveStored().finally(() => this.#report());
  }

  async #serveStored(): Promise<void> {
    const stored = await this.#queue.watch(this.#store.load(this.#stored)).catch((error: unknown) => {
      if (error instanceof ConfigError) [this.#fault, this.#rejected] = [error, undefined];
      throw error;
    });
    const edited = stored.tree !== this.#stored.tree;
    if (!edited) this.#fault = this.#rejected = undefined;
    if (edited || this.#current.claimed.staleFiles().size > 0) {
      const attempt = this.#compile(edited ? stored.tree : this.tree);
      // The file whose absence is the fault may yet arrive.
      this.#files.follow([...this.#current.claimed.files, ...attempt.claimed.files]);
      if (edited && !attempt.generation) [this.#fault, this.#rejected] = [attempt.errors[0], stored];
      const next = generationOf(attempt);
      if (edited && stored.byHand) await this.#vetEdit(next, stored);
      const known = this.#stored;
      await this.#serve(next, stored).catch((error: Error) => {
        [this.#fault, this.#rejected] = [error, stored];
        clearTimeout(this.#retry);
        this.#retry = setTimeout(() => void this.refresh(), PREPARE_AGAIN_MS).unref();
        throw error;
      });
      this.#fault = this.#rejected = undefined;
      this.#log.write(Level.none, edited ? `now serving revision ${stored.revision}` : 'changed files were read again');
      if (stored !== known) await this.#store.adopt(stored);
    } else if (stored !== this.#stored) await this.#store.adopt((this.#stored = stored));
  }

  async #vetEdit(next: CountedConfig<G>, stored: Stored): Promise<void> {
    const { revision } = stored;
    try {
      if (this.#verdict?.revision !== revision) {
        const own = await this.#options.vet?.(next.value, this.#current.value, (text) => this.#log.warn(text));
        this.#verdict = { revision, reason: this.#store.agree ? await this.#store.agree(revision, own) : own };
      }
      refuseFor(this.#verdict.reason);
    } catch (error) {
      next.release();
      [this.#fault, this.#rejected] = [error as Error, stored];
      throw error;
    }
  }

  /** For what is stored already. */
  async #serve(next: CountedConfig<G>, stored: Stored): Promise<void> {
    try {
      await withPreparations(next.claimed, () => {
        this.#swap(next, stored);
        return true;
      });
    } finally {
      if (next !== this.#current) next.release();
    }
  }

  #swap(next: CountedConfig<G>, stored: Stored): void {
    const previous = this.#current as CountedConfig<G> | undefined;
    for (const warning of newWarnings(previous?.claimed, next.claimed)) this.#log.warn(warning.message);
    this.#current = next;
    this.#stored = stored;
    if (this.#options.mode === 'serve') this.#files.follow(next.claimed.files);
    switchHooks(previous?.claimed, next.claimed, this.#log);
    previous?.release();
  }
}

/** Tells the store's busy from one that an edit throws. */
class StoreConflict extends LdapError {
  constructor({ message }: LdapError) {
    super(Code.busy, message);
  }
}
