import type { Rewrite } from '../../settings/dialect.ts';
import { drop, respell } from './section.ts';

const RENAMED = new Map([
  ['sasl-regexp', 'authz-regexp'],
  ['saslregexp', 'authz-regexp'],
  ['sasl-authz-policy', 'authz-policy'],
  ['mirrormode', 'multiprovider'],
]);

/** slapd reads no more of these names than their beginning, so `allows` and `required` have always worked. */
const LENGTHENED = /^(allow|disallow|require)[a-z:]+$/;

const GONE = new Map([
  ['schemacheck', 'entries in local databases are always checked against the schema'],
  ['srvtab', 'there are no Kerberos 4 binds'],
  ['ucdata-path', 'the Unicode tables are built in'],
  ['sasl-external-x509dn-convert', "a certificate's subject is always read as an LDAP DN"],
  ['debug', 'loglevel and -d choose what is logged'],
]);

export const renamed: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const { key, args, origin } = statement;
    const modern = RENAMED.get(key) ?? LENGTHENED.exec(key)?.[1];
    if (modern) return respell(statement, findings, [modern, ...args]);
    if (GONE.has(key)) return drop(statement, findings, GONE.get(key)!);
    if (key === 'attribute') findings.noteOldForm('attributetype', origin);
    return statement;
  });
