// The lines of log level `acl`. They name attributes and rules, and never show a value.
import { decodeEntry } from '../../ldap/response-codec.ts';
import type { Schema } from '../../schema/model.ts';
import type { Privilege, Requester } from '../requester.ts';
import { BITS, formatRights } from '../rules/grants.ts';
import { decide } from './decide.ts';
import { Subject } from './subject.ts';
import type { Plan, View } from './view.ts';

const NO_RULE = 'no rule stops the walk';

function describeDecision(plan: Plan, privilege: Privilege, subject: Subject, value?: Buffer): string {
  const granted = plan.grants(BITS[privilege], subject, value);
  let reason = NO_RULE;
  decide(plan.rules, plan.attribute, subject, value, ({ source }, clause, rights) => {
    if (!clause) reason = `${source}, no "by" matches`;
    else reason = clause.control === 'break' ? NO_RULE : `${source}, ${clause.text} -> ${formatRights(rights)}`;
  });
  const answer = granted === undefined ? 'undecided' : granted ? 'granted' : 'denied';
  return `${privilege} access to "${subject.dn.text}" "${plan.spelling}" ${answer}: ${reason}`;
}

export function auditDecision(plan: Plan, privilege: Privilege, subject: Subject, value?: Buffer): void {
  subject.requester.audit?.(describeDecision(plan, privilege, subject, value));
}

/** Logs how read access was decided for an entry that has been screened. It starts no look-up. */
export function auditEntry(bytes: Buffer, view: View, requester: Requester, schema: Schema): void {
  const entry = decodeEntry(bytes, 0, bytes.length);
  const dn = schema.tryDn(entry.dn);
  if (!dn) return;
  const subject = new Subject(requester, dn, entry);
  auditDecision(view.plan('entry'), 'read', subject);
  for (const { name, values } of view.plan('entry').grants(BITS.read, subject) ? entry.attributes : []) {
    const plan = view.plan(name);
    const judged = plan.byValue && values.length > 0 ? values : [undefined];
    const lines = new Set(judged.map((value) => describeDecision(plan, 'read', subject, value)));
    for (const line of lines) requester.audit?.(line);
  }
  if (subject.looksUp) subject.lookups.dismiss();
}
