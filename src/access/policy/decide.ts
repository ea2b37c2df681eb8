// The walk through the rules. A fact may be unknown, in which case both ways are followed: that is how a verdict is
// reached before an entry is seen, and how a group is looked up only when it makes a difference.
import type { Description } from '../rules/attribute-list.ts';
import { ALL_BITS, type Grant } from '../rules/grants.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import type { Subject, Truth } from './subject.ts';

/** The low half has the bits of the rights that may be held, the high half those that may be lacking. */
export type Outcomes = number;

const SHIFT = 16;
const UNREACHED: Outcomes = 0;
const NO_RIGHTS: Outcomes = ALL_BITS << SHIFT;

/** Told of each clause that matches, and with none, of a rule that applies and whose clauses ran out. */
export type Observer = (rule: Rule, clause: Clause | undefined, rights: number) => void;

function granted(before: Outcomes, { keeps, gives }: Grant): Outcomes {
  const lacking = ((before >> SHIFT) | ~keeps) & ~gives & ALL_BITS;
  return (before & keeps) | gives | (lacking << SHIFT);
}

function applies({ what }: Rule, subject: Subject | undefined, value: Buffer | undefined): Truth {
  if (!subject) return what.selects || what.matchValue ? undefined : true;
  if (what.matchValue && !(value && what.matchValue(value))) return false;
  return !what.selects || what.selects(subject);
}

function matches(clause: Clause, subject: Subject | undefined, attribute: Description, value?: Buffer): Truth {
  if (!subject) return clause.ofEntry.length === 0 ? true : undefined;
  let all: Truth = true;
  for (const condition of clause.ofEntry) {
    const holds = condition(subject, attribute, value);
    if (holds === false) return false;
    if (holds === undefined) all = undefined;
  }
  return all;
}

/**
 * `rules` are those about `attribute`, with only the clauses that the requester can match. Without a subject, the
 * outcomes are those for any entry and value.
 */
export function decide(
  rules: readonly Rule[],
  attribute: Description,
  subject?: Subject,
  value?: Buffer,
  observe?: Observer,
  undecided?: Clause[],
): Outcomes {
  let ended = UNREACHED;
  let onward = NO_RIGHTS;
  for (const rule of rules) {
    const applying = applies(rule, subject, value);
    if (applying === false) continue;
    let inside = onward;
    if (applying) onward = UNREACHED;
    for (const clause of rule.clauses) {
      const matching = matches(clause, subject, attribute, value);
      if (matching === false) continue;
      const after = granted(inside, clause);
      if (matching) {
        inside = UNREACHED;
        observe?.(rule, clause, after & ALL_BITS);
      } else undecided?.push(clause);
      if (clause.control === 'stop') ended |= after;
      else if (clause.control === 'break') onward |= after;
      else inside |= after;
      if (inside === UNREACHED) break;
    }
    if (inside !== UNREACHED) {
      ended |= NO_RIGHTS;
      observe?.(rule, undefined, 0);
    }
    if (onward === UNREACHED) return ended;
  }
  return ended | NO_RIGHTS;
}

/** The clauses that the walk reaches and that may or may not match, in their order. */
export function undecidedClauses(
  rules: readonly Rule[],
  attribute: Description,
  subject: Subject,
  value?: Buffer,
): Clause[] {
  const clauses: Clause[] = [];
  decide(rules, attribute, subject, value, undefined, clauses);
  return clauses;
}

/** Whether all of `bits` are held. */
export function verdict(outcomes: Outcomes, bits: number): Truth {
  if ((outcomes & bits) !== bits) return false;
  return ((outcomes >> SHIFT) & bits) === 0 ? true : undefined;
}
