import type { EntryRights } from '../../access/policy/policy.ts';
import { decodeReadRequest, encodeReadResponse } from '../../ldap/control-values.ts';
import { type Control, findControl } from '../../ldap/control.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { selectAttributes } from '../../schema/attributes.ts';
import type { Schema } from '../../schema/model.ts';
import { checkAssertion } from '../../server/helpers/answers.ts';
import { searchable } from './options.ts';

/** Those that a database supports by using `WriteControls`. */
export const WRITE_CONTROLS: readonly string[] = [
  ControlOid.noOp,
  ControlOid.permissiveModify,
  ControlOid.postRead,
  ControlOid.preRead,
  ControlOid.relax,
];

/** The controls of one write, and the response controls that they give rise to. */
export class WriteControls {
  readonly noOp: boolean;
  readonly relax: boolean;
  readonly permissive: boolean;
  readonly #controls: readonly Control[];
  readonly #schema: Schema;
  readonly #responses: Control[] = [];

  constructor(controls: readonly Control[], schema: Schema) {
    const has = (oid: string): boolean => findControl(controls, oid) !== undefined;
    this.#controls = controls;
    this.#schema = schema;
    this.noOp = has(ControlOid.noOp);
    this.relax = has(ControlOid.relax);
    this.permissive = has(ControlOid.permissiveModify);
  }

  /** Throws unless the entry satisfies the assertion (RFC 4528), as far as the client may search it. */
  assert(entry: Entry, rights: EntryRights): void {
    checkAssertion(this.#controls, entry, this.#schema, searchable(rights));
  }

  wantsRead(moment: 'pre' | 'post'): Control | undefined {
    return findControl(this.#controls, moment === 'pre' ? ControlOid.preRead : ControlOid.postRead);
  }

  /** Answers a pre-read or post-read request (RFC 4527), if there is one, with what the client may read. */
  read(moment: 'pre' | 'post', entry: Entry, rights: EntryRights): void {
    const control = this.wantsRead(moment);
    if (!control) return;
    const selected = selectAttributes(entry, decodeReadRequest(control), this.#schema);
    if (rights.allows('read', 'entry')) {
      const attributes = selected.attributes
        .map(({ name, values }) => ({ name, values: values.filter((value) => rights.allows('read', name, value)) }))
        .filter(({ values }) => values.length > 0);
      const value = encodeReadResponse({ dn: entry.dn, attributes });
      this.#responses.push({ oid: control.oid, critical: false, value });
    } else if (control.critical) {
      throw new LdapError(Code.insufficientAccessRights, `no read access to the entry for the ${moment}-read control`);
    }
  }

  /** How a write ends that met no fault. */
  result(): Result {
    return { code: this.noOp ? Code.noOperation : Code.success, controls: this.#responses };
  }
}
