import { type Dn, type DnKey, isWithin, parentDn } from '../../ldap/dn.ts';
import { CsnCounter } from './csn.ts';
import { rebase } from './names.ts';
import type { Query, Storage, StorageStep, StoredEntry, Tree } from './storage.ts';

/** A tree as it looks after some entries were put and removed. */
class Edited implements Tree {
  readonly #below: Tree;
  readonly #entries = new Map<DnKey, StoredEntry | undefined>();
  readonly #gained = new Map<DnKey, number>();

  constructor(below: Tree) {
    this.#below = below;
  }

  get(dn: Dn): StoredEntry | undefined {
    return this.#entries.has(dn.key) ? this.#entries.get(dn.key) : this.#below.get(dn);
  }

  childCount(dn: Dn): number {
    return this.#below.childCount(dn) + (this.#gained.get(dn.key) ?? 0);
  }

  has(dn: Dn): boolean {
    return this.#entries.has(dn.key);
  }

  set(dn: Dn, entry: StoredEntry | undefined): void {
    this.#entries.set(dn.key, entry);
  }

  countChild(dn: Dn, difference: number): void {
    const { key } = parentDn(dn);
    this.#gained.set(key, (this.#gained.get(key) ?? 0) + difference);
  }
}

/** A tree as it looks after a subtree was moved. */
function moved(below: Tree, from: Dn, to: Dn): Tree {
  return {
    get(dn) {
      if (!isWithin(dn, to)) return isWithin(dn, from) ? undefined : below.get(dn);
      const found = below.get(rebase(dn, to, from));
      return found && { dn: rebase(found.dn, from, to), role: found.role, attributes: found.attributes };
    },
    childCount(dn) {
      if (isWithin(dn, to)) return below.childCount(rebase(dn, to, from));
      return isWithin(dn, from) ? 0 : below.childCount(dn);
    },
  };
}

/** What the first `read` changes of a draft did to the entries that have some attribute. */
interface Written {
  read: number;
  readonly moves: { readonly from: Dn; readonly to: Dn }[];
  /** Each name that was written, with the number of moves before it. */
  readonly names: Map<string, readonly [Dn, number]>;
}

/**
 * Changes that are not stored yet, and the tree as it will be once they are. Operations work on a draft, so they can
 * wait for access decisions without holding a transaction, and one that fails has nothing to undo.
 */
export class Draft implements Tree {
  readonly changes: StorageStep[] = [];
  /** A commit fails if another came first, so what this gives rises in commit order. */
  readonly csns: CsnCounter;
  readonly #storage: Storage;
  #tree: Edited;
  #written: Map<string, Written> | undefined;

  constructor(storage: Storage) {
    this.#storage = storage;
    this.#tree = new Edited(storage);
    this.csns = new CsnCounter(storage.lastCsn());
  }

  get(dn: Dn): StoredEntry | undefined {
    return this.#tree.get(dn);
  }

  childCount(dn: Dn): number {
    return this.#tree.childCount(dn);
  }

  /** The entries with `attribute` that may match, as a storage's scan gives them. One may come twice. */
  *scan(query: Query, attribute: string): Generator<StoredEntry | undefined> {
    const { moves, names } = this.#writtenWith(attribute);
    const follow = (dn: Dn, since: number): Dn =>
      moves.slice(since).reduce((name, { from, to }) => (isWithin(name, from) ? rebase(name, from, to) : name), dn);
    for (const entry of this.#storage.scan(query)) {
      yield entry && (moves.length > 0 || this.#tree.has(entry.dn) ? this.get(follow(entry.dn, 0)) : entry);
    }
    for (const [dn, since] of names.values()) yield this.get(follow(dn, since));
  }

  /** Reads each change once, however many scans a long transaction makes. */
  #writtenWith(attribute: string): Written {
    const written: Written = this.#written?.get(attribute) ?? { read: 0, moves: [], names: new Map() };
    (this.#written ??= new Map()).set(attribute, written);
    const { moves, names } = written;
    for (const change of this.changes.slice(written.read)) {
      if (change.kind === 'move') moves.push(change);
      if (change.kind !== 'put' || !change.entry.attributes.some(({ name }) => name === attribute)) continue;
      names.set(`${moves.length} ${change.entry.dn.key}`, [change.entry.dn, moves.length]);
    }
    written.read = this.changes.length;
    return written;
  }

  add(entry: StoredEntry): void {
    this.#tree.countChild(entry.dn, 1);
    this.replace(entry);
  }

  replace(entry: StoredEntry): void {
    this.csns.see(entry);
    this.#tree.set(entry.dn, entry);
    this.changes.push({ kind: 'put', entry });
  }

  remove(dn: Dn): void {
    this.#tree.countChild(dn, -1);
    this.#tree.set(dn, undefined);
    this.changes.push({ kind: 'remove', dn });
  }

  /** Moves the subtree at `from` to the name of `entry`, which replaces its top. */
  rename(from: Dn, entry: StoredEntry): void {
    if (this.childCount(from) === 0) this.#tree.set(from, undefined);
    else this.#tree = new Edited(moved(this.#tree, from, entry.dn));
    this.#tree.countChild(from, -1);
    this.changes.push({ kind: 'move', from, to: entry.dn });
    this.add(entry);
  }
}

export interface CommitListener<T> {
  /** Whether other processes must wait until `stored` has ended, as this one's writers always do. */
  reachesOthers(): boolean;
  stored(outcome: T): Promise<unknown> | undefined;
}

/**
 * Stores what `edit` does to a draft, unless it throws. If another process wrote in the
 * meantime, `edit` runs again on what that left.
 */
export function editStorage<T>(
  storage: Storage,
  edit: (draft: Draft) => Promise<T>,
  listener?: CommitListener<T>,
): Promise<T> {
  return storage.exclusively(async () => {
    for (;;) {
      const version = storage.refresh();
      const draft = new Draft(storage);
      const outcome = await edit(draft);
      if (draft.changes.length === 0) return outcome;
      if (!(await storage.commit(draft.changes, draft.csns.last, version))) continue;
      await listener?.stored(outcome);
      return outcome;
    }
  }, listener?.reachesOthers);
}
