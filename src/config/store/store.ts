import type { ConfigNode } from '../model/tree.ts';
import type { SharedStore } from './fleet.ts';

export interface Stored {
  readonly tree: ConfigNode;
  /** Grows with every change, whoever made it. */
  readonly revision: number;
  /** Set where it was not made by a server, and so nobody has vetted it. */
  readonly byHand?: true | undefined;
}

export interface ChangeNote {
  /** The DN that made the change, or a word for what did, such as `file`. */
  readonly author: string;
  readonly time: Date;
  readonly summary: string;
}

export interface Revision extends ChangeNote {
  readonly revision: number;
}

/** Where the configuration lives. Its methods are called one at a time. */
export interface Store extends Partial<SharedStore> {
  /**
   * Reads what is stored now; throws a ConfigError with file and line if that is broken. Entries that are as in
   * `known` come back as the same objects, and if nothing differs, so does `known` itself.
   */
  load(known?: Stored): Promise<Stored>;
  /**
   * Durably replaces `from` with `tree`, writing only what differs. Throws an LdapError and changes nothing if it
   * cannot: busy when somebody else changed the store since `from`, so that the caller can load and try again.
   */
  commit(from: Stored, tree: ConfigNode, note: ChangeNote): Promise<Stored>;
  /** `commit` in place of what the last `load` could not parse, which is lost. Throws busy if that has changed since. */
  overwrite?(tree: ConfigNode, note: ChangeNote): Promise<Stored>;
  /** Says that a change made by others, which `load` returned, is now live, so that history can record it. */
  adopt(stored: Stored): Promise<void>;
  /** Where several workers each judge an edit by hand: the verdict of the first, which holds for all. */
  agree?(revision: number, objection: string | undefined): Promise<string | undefined>;
  /** Calls back when others may have changed the store. */
  watch(changed: () => void): void;
  /** The revisions that are kept, oldest first. */
  history(): Promise<Revision[]>;
  treeAt(revision: number): Promise<ConfigNode | undefined>;
  close(): Promise<void>;
}
