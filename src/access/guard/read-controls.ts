import { decodeReadRequest, encodeReadRequest } from '../../ldap/control-values.ts';
import type { Control } from '../../ldap/control.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { Write } from '../../ldap/write.ts';
import { widen } from '../../schema/attributes.ts';
import type { AccessPolicy, Requester } from '../policy/policy.ts';
import { requesterOfUpdate } from '../requester.ts';
import { Screen } from './screen.ts';

const READ_CONTROLS: readonly string[] = [ControlOid.preRead, ControlOid.postRead];

/** Read access for the entries that an update returns in its pre-read and post-read controls (RFC 4527). */
export class ReadControls {
  /** The update, asking also for what the rules need. */
  readonly request: Write;
  readonly #screens = new Map<string, Screen>();

  constructor(policy: AccessPolicy, request: Write, client: Requester) {
    const requester = requesterOfUpdate(client, request);
    const view = policy.viewFor(requester);
    const controls = request.controls.map((control) => {
      if (view.readsEverything || !READ_CONTROLS.includes(control.oid)) return control;
      const { attributes, unwanted } = widen(decodeReadRequest(control), view.needs, policy.schema);
      this.#screens.set(control.oid, new Screen(view, requester, policy.schema, { unwanted }));
      return { ...control, value: encodeReadRequest(attributes) };
    });
    this.request = this.#screens.size > 0 ? { ...request, controls } : request;
  }

  /** The update is made by now, so an entry that cannot be judged is left out and fails nothing. */
  async screen(controls: readonly Control[]): Promise<Control[]> {
    const kept: Control[] = [];
    for (const control of controls) {
      const screen = this.#screens.get(control.oid);
      const { value } = control;
      const entry = (bytes: Buffer, start: number, end: number): void => {
        kept.push({ ...control, value: Buffer.from(bytes.subarray(start, end)) });
      };
      if (!screen || !value) kept.push(control);
      else for (let asking; (asking = screen.pass(value, 0, value.length, { entry })?.settle());) await asking;
    }
    return kept;
  }
}
