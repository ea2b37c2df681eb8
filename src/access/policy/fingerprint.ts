import { BITS } from '../rules/grants.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import type { AccessPolicy, Requester } from './policy.ts';
import type { View } from './view.ts';

/** The clauses up to the first that every entry matches, and that leaves the rule. */
function reachable({ clauses }: Rule): readonly Clause[] {
  const last = clauses.findIndex(({ ofEntry, control }) => ofEntry.length === 0 && control !== 'continue');
  return last < 0 ? clauses : clauses.slice(0, last + 1);
}

function changesNothing({ ofEntry, keeps, gives, control }: Clause, bits: number): boolean {
  return ofEntry.length === 0 && control === 'break' && (keeps & bits) === bits && (gives & bits) === 0;
}

/** Two views with the same fingerprint grant the same of `bits`. Rules that can make no difference are left out. */
export function fingerprintOf({ rules }: View, bits: number): string {
  const parts: unknown[] = [];
  for (const rule of rules) {
    const clauses = reachable(rule);
    if (clauses[0] && changesNothing(clauses[0], bits)) continue;
    const effects = clauses.map(({ ofEntry, text, keeps, gives, control }) =>
      ofEntry.length > 0 ? text : [keeps & bits, gives & bits, control],
    );
    parts.push(rule.text, effects);
    const { selects, attributes, matchValue } = rule.what;
    if (!selects && !attributes && !matchValue && clauses.every(({ control }) => control !== 'break')) break;
  }
  return JSON.stringify(parts);
}

/** Stands for what the rules now let this requester's searches find and read. It is worked out when it is called. */
export function searchRights(policy: AccessPolicy, requester: Requester): () => string {
  if (policy.readsEverything(requester)) return () => 'everything';
  const view = policy.viewFor(requester);
  return () => policy.judge + fingerprintOf(view, BITS.disclose | BITS.search | BITS.read);
}
