import type { Dn } from '../ldap/dn.ts';
import type { NamedEntry } from '../ldap/entry.ts';
import type { Filter } from '../ldap/filter.ts';
import type { Modification, WriteRequest } from '../ldap/request.ts';
import type { PasswordRequest } from '../ldap/write.ts';
import type { Operation } from './operation.ts';

/** The entries of one database that stores them. An overlay finds those below it in `capabilities.stores`. */
export interface EntryStore {
  readonly suffixes: readonly Dn[];
  /** Only while the overlay is compiled, and so not inside `build.part`: each generation has new stores. */
  addHook(hook: WriteHook): void;
}

/**
 * An overlay's part in the writes of a store. Wherever the overlay stands, the hook sees names and entries as they are
 * stored, and sees every write: those of transactions, relayed and internal ones, and Password Modify as a modify.
 * Hooks run in the order in which they were added. `check` and `apply` refuse a write by throwing an LdapError.
 */
export interface WriteHook {
  /**
   * Once for each write that the access rules allow, before the schema is checked and before the writer's lock. It may
   * take its time, and search through `operation.internal`; other writes go on meanwhile. To amend an add or a modify,
   * it returns the request with other `attributes` or `changes`, which no access rule judges.
   */
  check?(write: ProposedWrite, operation: Operation, entries: Entries): Promise<WriteRequest<Dn> | undefined>;
  /**
   * Inside the commit: all is stored together, or nothing. Other writes wait, so it may wait only for the draft. It may
   * also run on drafts that are thrown away, so it changes nothing else. The No-Op control skips it.
   */
  apply?(write: AppliedWrite, draft: EntryDraft): Promise<void> | void;
  /**
   * Once a write is stored and before its client is told: in commit order, on every worker, and always on the hooks of
   * the live generation. The next write waits for it to return.
   */
  committed?(write: CommittedWrite): void;
}

export interface ProposedWrite {
  /** Its attributes are valid, and spelled as the schema spells them. */
  readonly request: WriteRequest<Dn>;
  /** Undefined for an add. */
  readonly before: NamedEntry | undefined;
  /** What the modify was made from, with the new password in clear even if the server chose it. */
  readonly passwordModify: PasswordRequest | undefined;
}

export interface AppliedWrite {
  /** With all amendments. An add and a modify also have the operational attributes that the server has set. */
  readonly request: WriteRequest<Dn>;
  /** Undefined for an add. */
  readonly before: NamedEntry | undefined;
  /** Undefined for a delete. The entries below a renamed one move without a write of their own. */
  readonly after: NamedEntry | undefined;
  /** Greater than that of every earlier write to the store. A delete has one too, and so has a write without `lastmod`. */
  readonly csn: string;
}

export interface CommittedWrite extends AppliedWrite {
  readonly author: Author;
  /** Whether it is a hook's `amend`. It follows the write that led to it, and has that one's CSN and author. */
  readonly isAmendment: boolean;
  /** True on exactly one worker, which is the one to do what must be done once. */
  readonly byThisWorker: boolean;
}

/** Who made a write. It holds no more than can be sent to another worker. */
export interface Author extends Pick<Operation, 'identity' | 'authenticated'> {
  readonly peerName: string;
  /** The `conn=` of the logs; -1 for a task. */
  readonly connection: number;
}

/** A store's entries, with what the transaction has written so far. No access rule applies. */
export interface Entries {
  get(dn: Dn): NamedEntry | undefined;
  /** The names of the entries with `attribute` that match. An index should serve the filter. */
  find(attribute: string, filter: Filter): Promise<Dn[]>;
}

export interface EntryDraft extends Entries {
  /**
   * Changes an entry as part of the write, skipping changes that do not apply. It sets no operational attribute, sets
   * off no `check` or `apply`, and leaves alone an entry that is missing or that would then break the schema.
   */
  amend(dn: Dn, changes: readonly Modification[]): void;
}
