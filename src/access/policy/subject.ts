import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Requester } from '../requester.ts';
import { Lookups } from './lookups.ts';

/** Undefined is "not known": the entry is not at hand yet, or a look-up has no answer. */
export type Truth = boolean | undefined;

/** An entry that one requester wants access to. Few rules look inside it, so its attributes are read on demand. */
export class Subject {
  readonly requester: Requester;
  readonly dn: Dn;
  #entry: Entry | (() => Entry);
  #lookups: Lookups | undefined;
  #memo: Map<object, unknown> | undefined;

  constructor(requester: Requester, dn: Dn, entry: Entry | (() => Entry), lookups?: Lookups) {
    this.requester = requester;
    this.dn = dn;
    this.#entry = entry;
    this.#lookups = lookups;
  }

  get entry(): Entry {
    return typeof this.#entry === 'function' ? (this.#entry = this.#entry()) : this.#entry;
  }

  get lookups(): Lookups {
    return (this.#lookups ??= Lookups.of(this.requester));
  }

  /** Whether a rule may have turned to other entries. */
  get looksUp(): boolean {
    return this.#lookups !== undefined;
  }

  /** Works out a costly fact once for all attributes of the entry. Undefined is not remembered. */
  once<T>(compute: (subject: Subject) => T): T {
    let fact = (this.#memo ??= new Map()).get(compute) as T;
    if (fact === undefined) this.#memo.set(compute, (fact = compute(this)));
    return fact;
  }
}
