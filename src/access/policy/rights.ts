// One requester's rights on one entry, and the two ways to make the look-ups that they hang on.
import type { Schema } from '../../schema/model.ts';
import { describe } from '../rules/attribute-list.ts';
import { BITS } from '../rules/grants.ts';
import { auditDecision } from './audit.ts';
import { undecidedClauses } from './decide.ts';
import type { Questions } from './lookups.ts';
import type { EntryRights, Privilege, Waiter } from './policy.ts';
import type { Subject } from './subject.ts';
import type { Plan, View } from './view.ts';

class Rights implements EntryRights {
  /** The first verdict that could not be reached. */
  open: { readonly plan: Plan; readonly value: Buffer | undefined } | undefined;
  readonly #view: View;
  readonly #subject: Subject;
  readonly #audited: boolean;

  constructor(view: View, subject: Subject) {
    this.#view = view;
    this.#subject = subject;
    this.#audited = subject.requester.audit !== undefined;
  }

  allows(privilege: Privilege, attribute: string, value?: Buffer): boolean {
    const plan = this.#view.plan(attribute);
    const bits = BITS[privilege];
    // What only the server writes is not the client's to be refused.
    if (bits & BITS.write && plan.attribute.type?.noUserModification) return true;
    const granted = plan.grants(bits, this.#subject, value);
    if (granted === undefined) {
      this.open ??= { plan, value };
      throw this.#subject.lookups.refusal();
    }
    if (this.#audited) auditDecision(plan, privilege, this.#subject, value);
    return granted;
  }
}

/** Makes every look-up that a rule about this entry may need, since `allows` cannot wait for one. */
function prepare(view: View, subject: Subject, schema: Schema): Promise<unknown> | undefined {
  for (const { what, clauses } of view.rules) {
    for (const clause of clauses) {
      if (!clause.looksUp || (what.selects && !what.selects(subject))) continue;
      for (const condition of clause.ofEntry) condition(subject, describe('entry', schema), undefined);
    }
  }
  if (!subject.looksUp) return undefined;
  const asking = subject.lookups.settle();
  if (!asking) subject.lookups.dismiss();
  return asking?.then(() => prepare(view, subject, schema));
}

export function preparedRights(view: View, subject: Subject, schema: Schema): EntryRights | Promise<EntryRights> {
  const rights = new Rights(view, subject);
  return prepare(view, subject, schema)?.then(() => rights) ?? rights;
}

/** A clause whose look-up has failed has nothing left to ask, and the next may still decide. */
function firstQuestions({ rules, attribute }: Plan, subject: Subject, value?: Buffer): Questions | undefined {
  for (const { ofEntry } of undecidedClauses(rules, attribute, subject, value)) {
    subject.lookups.dismiss();
    for (const condition of ofEntry) condition(subject, attribute, value);
    const questions = subject.lookups.takeOpen();
    if (questions.length > 0) return questions;
  }
  return undefined;
}

export function askLazily<T>(
  view: View,
  subject: Subject,
  question: (rights: EntryRights) => T,
  waiter?: Waiter,
): T | Promise<T> {
  const rights = new Rights(view, subject);
  try {
    return question(rights);
  } catch (error) {
    const questions = rights.open && firstQuestions(rights.open.plan, subject, rights.open.value);
    if (!questions) throw error;
    waiter?.beforeWaiting();
    return subject.lookups.answer(questions).then(() => askLazily(view, subject, question, waiter));
  } finally {
    if (subject.looksUp) subject.lookups.dismiss();
  }
}
