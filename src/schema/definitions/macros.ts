import { schemaFault } from './reader.ts';

const OID = /^\d+(?:\.\d+){0,99}$/;

/** slapd's `objectidentifier`: a name for an OID, which `name:1.2` extends. */
export class OidMacros {
  readonly #oids: Map<string, string>;

  constructor(base?: OidMacros) {
    this.#oids = new Map(base && base.#oids);
  }

  /** Takes `name OID`. */
  define(text: string): void {
    const [name, value, ...rest] = text.replace(/^\s*\{\d+\}/, '').match(/[^\s"']+/g) ?? [];
    if (!name || !value || rest.length > 0)
      throw schemaFault('expected a name and an OID, as in "myOrg 1.3.6.1.4.1.32473"');
    const oid = this.expand(value);
    const earlier = this.#oids.get(name.toLowerCase());
    if (earlier !== undefined && earlier !== oid) throw schemaFault(`${name} already stands for ${earlier}`);
    this.#oids.set(name.toLowerCase(), oid);
  }

  expand(text: string): string {
    if (OID.test(text)) return text;
    const [name, ...suffix] = text.split(':');
    const oid = [this.#oids.get(name!.toLowerCase()), ...suffix].join('.');
    if (OID.test(oid) && suffix.length <= 1) return oid;
    throw schemaFault(`"${text}" is neither a numeric OID nor made from a name that objectidentifier has defined`);
  }
}
