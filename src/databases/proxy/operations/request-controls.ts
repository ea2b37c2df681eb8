import type { ControlKind } from '../../../api/module.ts';
import type { Operation } from '../../../api/operation.ts';
import { encodeSequence } from '../../../ldap/ber-writer.ts';
import type { Control } from '../../../ldap/control.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import { Code, LdapError } from '../../../ldap/result.ts';
import type { Target } from '../target.ts';

/** Silence is their normal state. */
export const persistentControls: readonly ControlKind[] = [
  { oid: ControlOid.persistentSearch, name: 'persistent search', waitsForChanges: true },
  { oid: '1.3.6.1.4.1.4203.1.9.1.1', name: 'content synchronization', waitsForChanges: true },
  { oid: ControlOid.notification, name: 'change notification', waitsForChanges: true },
];

const PERSISTENT: ReadonlySet<string> = new Set(persistentControls.map(({ oid }) => oid));

/** DirSync, in its two versions. */
const DIR_SYNC: ReadonlySet<string> = new Set(['1.2.840.113556.1.4.841', '1.2.840.113556.1.4.2090']);

/** With these the target itself decides how much comes at a time, and refuses or ignores pages. */
const OWN_PACE: ReadonlySet<string> = new Set([...PERSISTENT, ...DIR_SYNC, ControlOid.listView]);

/** These are about a search as a whole, and not about how an entry is found or shown. */
const OF_WHOLE_SEARCH: ReadonlySet<string> = new Set([
  ...OWN_PACE,
  ControlOid.assertion,
  ControlOid.attributeScopedQuery,
  ControlOid.pagedResults,
  ControlOid.sortRequest,
]);

const TRACKED_USERNAME = `${ControlOid.sessionTracking}.3`;

export interface ControlSituation {
  readonly soleTarget: boolean;
  /** On the client's own bound connection, with no access rule or map that hides anything. */
  readonly transparent: boolean;
}

/** The client's controls that may go to a target. Throws if a critical one may not. */
export function admitControls(controls: readonly Control[], target: Target, situation: ControlSituation): Control[] {
  return controls.filter(({ oid, critical, value, screened }) => {
    if (target.delivery.version === 2) {
      if (!critical) return false;
      throw new LdapError(Code.unwillingToPerform, `${target.name}: protocol-version 2 has no controls`);
    }
    if (target.passControls.has(oid)) return true;
    const sorts = oid === ControlOid.sortRequest && value !== undefined;
    // Of several targets, each would sort only its own entries.
    if (situation.soleTarget && (sorts || (situation.transparent && !screened))) return true;
    if (!critical) return false;
    const reason = situation.soleTarget
      ? `could get round the proxy; allow it with metadir-pass-control`
      : 'cannot span several targets; search below one of them';
    throw new LdapError(Code.unavailableCriticalExtension, `the critical control ${oid} ${reason}`);
  });
}

/** Whether a control that was admitted for the client's own link may go on the service account's instead. */
export function suitsAnyLink({ oid }: Control, target: Target): boolean {
  return oid === ControlOid.sortRequest || oid === ControlOid.pagedResults || target.passControls.has(oid);
}

export function isPersistent(controls: readonly Control[]): boolean {
  return controls.some(({ oid }) => PERSISTENT.has(oid));
}

export function isDirSync(controls: readonly Control[]): boolean {
  return controls.some(({ oid }) => DIR_SYNC.has(oid));
}

export function isListView(controls: readonly Control[]): boolean {
  return controls.some(({ oid }) => oid === ControlOid.listView);
}

export function setsOwnPace(controls: readonly Control[]): boolean {
  return controls.some(({ oid }) => OWN_PACE.has(oid));
}

/** The controls of a search that a further look at one entry needs too, such as the one that shows deleted entries. */
export function forOneEntry(controls: readonly Control[]): Control[] {
  return controls.filter(({ oid }) => !OF_WHOLE_SEARCH.has(oid));
}

/** draft-wahl-ldap-session: the client's address and identity. */
export function sessionTrackingControl({ session, identity }: Operation): Control {
  const address = /^IP=\[?(.*?)\]?:\d+$/.exec(session.peerName)?.[1] ?? '';
  const value = encodeSequence((writer) => {
    for (const field of [address, '', TRACKED_USERNAME, identity.text]) writer.text(field);
  });
  return { oid: ControlOid.sessionTracking, critical: false, value };
}
