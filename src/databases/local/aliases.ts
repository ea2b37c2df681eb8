import { type Dn, type DnKey, isInScope, parentDn, type Scope } from '../../ldap/dn.ts';
import { textValues } from '../../ldap/entry.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { LocalOptions } from './options.ts';
import { plainEntry, type StoredEntry, type Tree } from './storage.ts';

/** The bits of a search's `derefAliases`. */
export const Deref = { searching: 1, finding: 2 } as const;

/** Follows aliases to an entry that is none. A fault comes back as an error, with the alias that has it. */
export function dereference(
  tree: Tree,
  alias: StoredEntry,
  { schema, maxDerefDepth }: LocalOptions,
): { entry: StoredEntry; fault?: LdapError } {
  const seen = new Set<DnKey>();
  let entry = alias;
  const fault = (code: number, message: string): LdapError =>
    new LdapError(code, message, { matchedDn: entry.dn.text });
  while (entry.role === 'alias') {
    if (seen.size >= maxDerefDepth) {
      return { entry, fault: fault(Code.aliasDereferencingProblem, 'maximum deref depth exceeded') };
    }
    if (seen.has(entry.dn.key)) return { entry, fault: fault(Code.aliasProblem, 'circular alias') };
    seen.add(entry.dn.key);
    const name = schema.tryDn(textValues(plainEntry(entry), 'aliasedObjectName')[0] ?? '');
    const target = name && tree.get(name);
    if (!target) return { entry, fault: fault(Code.aliasProblem, 'aliasedObject not found') };
    entry = target;
  }
  return { entry };
}

export interface Region {
  readonly base: Dn;
  readonly scope: Scope;
}

/** The parts of the tree that one search covers: its own scope, and then what the aliases in it lead to. */
export class Regions {
  /** It grows while it is being walked. */
  readonly list: Region[];
  readonly #first: Region;
  /** The positions of the regions after the first, by base. */
  readonly #positions = new Map<DnKey, number>();

  constructor(first: Region) {
    this.#first = first;
    this.list = [first];
  }

  /** A one-level search takes in the target of an alias, and any other is made again from there. */
  addTarget(target: Dn): void {
    if (this.#positions.has(target.key) || this.coveredBefore(target, this.list.length)) return;
    const { scope } = this.#first;
    this.#positions.set(target.key, this.list.length);
    this.list.push({ base: target, scope: scope === 'one' ? 'base' : scope });
  }

  /** Whether a region before this position has the name, so that its entry is not sent twice. */
  coveredBefore(dn: Dn, position: number): boolean {
    if (position === 0) return false;
    const { base, scope } = this.#first;
    if (isInScope(dn, base, scope)) return true;
    const isBase = ({ key }: Dn): boolean => (this.#positions.get(key) ?? Infinity) < position;
    if (scope === 'one') return dn.key === base.key || isBase(dn);
    for (let name = scope === 'sub' ? dn : parentDn(dn); name.key !== ''; name = parentDn(name)) {
      if (isBase(name)) return true;
    }
    return false;
  }
}
