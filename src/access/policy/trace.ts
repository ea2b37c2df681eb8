import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { BITS, formatRights } from '../rules/grants.ts';
import type { Clause, Rule } from '../rules/rule.ts';
import { decide, verdict } from './decide.ts';
import type { AccessPolicy, Privilege, Requester } from './policy.ts';
import { Subject, type Truth } from './subject.ts';

/** A clause that matched, or a rule that applied and had none that did. */
interface Step {
  readonly rule: Rule;
  readonly clause: Clause | undefined;
  /** The rights after it, as slapacl prints them. */
  readonly rights: string;
}

export interface RuleTrace {
  readonly steps: readonly Step[];
  /** Set where no rule stopped the walk, so that nothing is granted, whatever was gathered on the way. */
  readonly ranOut: boolean;
  /** Undefined where it hangs on a look-up that failed. */
  grants(privilege: Privilege): Truth;
}

/** Makes a function that shows how the rules decide on the attributes of one entry. */
export async function tracer(
  policy: AccessPolicy,
  requester: Requester,
  dn: Dn,
  entry: Entry,
): Promise<(attribute: string, value?: Buffer) => RuleTrace> {
  // This makes the look-ups, whose answers stay with the requester.
  await policy.rightsOn(requester, dn, entry);
  const subject = new Subject(requester, dn, entry);
  return (attribute, value) => {
    const plan = policy.viewFor(requester).plan(attribute);
    const steps: Step[] = [];
    const outcomes = decide(plan.rules, plan.attribute, subject, value, (rule, clause, rights) => {
      steps.push({ rule, clause, rights: formatRights(rights) });
    });
    return {
      steps,
      ranOut: steps.length === 0 || steps.at(-1)!.clause?.control === 'break',
      grants: (privilege) => verdict(outcomes, BITS[privilege]),
    };
  };
}
