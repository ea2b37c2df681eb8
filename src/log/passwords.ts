import { type Filter, mapFilter } from '../ldap/filter.ts';

const NAMES = 'userPassword|unicodePwd|authPassword|olcRootPW|olcTLSCertificateKey';
const OIDS = String.raw`2\.5\.4\.35|1\.2\.840\.113556\.1\.4\.90|1\.3\.6\.1\.4\.1\.4203\.1\.3\.4`;
const SECRET = new RegExp(`^(?:${NAMES}|${OIDS})(?:;|$)`, 'i');
const MASK = Buffer.from('...');

/** Whether the values of this attribute are kept out of logs and reports. */
export function isSecret(description: string): boolean {
  return SECRET.test(description);
}

export function maskPasswords(filter: Filter, secret = isSecret): Filter {
  return mapFilter(filter, (item) => {
    const { attribute } = item;
    if (item.kind === 'present' || attribute === undefined || !secret(attribute)) return item;
    return { kind: 'equal', attribute, value: MASK };
  });
}
