import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Write } from '../../ldap/write.ts';
import { type Requester, requesterOfUpdate } from '../requester.ts';
import { Lookups } from './lookups.ts';
import type { AccessPolicy, EntryRights } from './policy.ts';

/** Each one past the second means that another write changed what the rules look at. */
const MAX_ATTEMPTS = 8;

/** `AccessPolicy.ask` for one requester. */
export type Ask = <T>(dn: Dn, entry: Entry, question: (rights: EntryRights) => T) => T | Promise<T>;

const WOULD_WAIT = new Error('an update needs to wait while it holds a lock');

/** The access questions of one update or transaction, which must not wait for a look-up while others wait for it. */
export class Inquiry {
  /** Held from the first question to the last, however many answers a transaction gathers. */
  readonly lookups: Lookups;
  readonly #policy: AccessPolicy;
  readonly #client: Requester;
  #locked = false;

  constructor(policy: AccessPolicy, client: Requester) {
    this.lookups = Lookups.of(client);
    this.#policy = policy;
    this.#client = client;
  }

  about(update: Write): Ask {
    const requester = requesterOfUpdate(this.#client, update);
    return (dn, entry, question) => this.#policy.ask(requester, dn, entry, question, this);
  }

  /** To be called before anything that may take long. Under the lock it throws, which ends the attempt. */
  beforeWaiting(): void {
    if (this.#locked) throw WOULD_WAIT;
  }

  /**
   * Runs `locked`, which takes a lock. If that would have to wait, `rehearse` does the same work without the lock and
   * stores nothing, and `locked` runs again with what that has learned.
   */
  async attempt<T>(locked: () => Promise<T>, rehearse: () => Promise<unknown>, rehearseFirst = false): Promise<T> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      if (attempt > 0 || rehearseFirst) await rehearse().catch(ignoreRefusal);
      this.#locked = true;
      try {
        return await locked();
      } catch (error) {
        if (error !== WOULD_WAIT) throw error;
      } finally {
        this.#locked = false;
      }
    }
    throw new LdapError(Code.busy, 'other writes keep changing what this one depends on; repeat it');
  }
}

/** Other writes go on during a rehearsal, so only what is found under the lock counts. */
function ignoreRefusal(error: unknown): void {
  if (!(error instanceof LdapError)) throw error;
}
