import { Restrictions } from '../../access/restrictions/restrictions.ts';
import type { ControlKind } from '../../api/module.ts';
import type { Control } from '../../ldap/control.ts';
import type { Request } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { Generation } from '../directory/generation.ts';

const MAX_CONTROLS = 64;

function check(control: Control, kind: ControlKind, { disallows }: Restrictions): void {
  const malformed = (fault: string): LdapError => new LdapError(Code.protocolError, `${kind.name} ${fault}`);
  if (!control.critical && kind.criticalUnder && disallows.has(kind.criticalUnder)) {
    throw malformed('criticality of FALSE not allowed');
  }
  if (kind.value === 'absent' && control.value?.length) throw malformed('control value not absent');
  if (kind.value === 'present' && !control.value) throw malformed('control value is absent');
  kind.check?.(control);
}

/** Checks the controls that a module knows, and leaves out those that mean nothing on this kind of request. */
export function checkControls(request: Request, { registry, frontend }: Generation): readonly Control[] {
  const { controls } = request;
  if (controls.length > MAX_CONTROLS) throw new LdapError(Code.protocolError, `more than ${MAX_CONTROLS} controls`);
  return controls.flatMap((control, position): Control | Control[] => {
    const { oid, critical } = control;
    const kind = registry.controls.get(oid);
    if (!kind?.requests) return control;
    if (!kind.requests.includes(request.kind)) {
      if (critical) throw new LdapError(Code.unavailableCriticalExtension, 'critical extension is unavailable');
      return [];
    }
    if (controls.findIndex((other) => other.oid === oid) < position) {
      throw new LdapError(Code.protocolError, `${kind.name} control specified multiple times`);
    }
    check(control, kind, frontend.restrictions);
    return critical ? { ...control, known: true } : control;
  });
}
