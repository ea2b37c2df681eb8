import { type EntryClass, setting } from '../../config/settings/setting.ts';
import { boolean, path } from '../../config/settings/syntaxes.ts';

export const auditFile = setting({
  attribute: 'olcAuditlogFile',
  oid: 'OLcfgOvAt:15.1',
  directive: 'auditlog',
  syntax: path,
  summary: 'The file or named pipe to which each change is appended as LDIF.',
});

export const nonBlocking = setting({
  attribute: 'olcAuditlogNonBlocking',
  oid: 'OLcfgOvAt:15.2',
  directive: 'auditlognonblocking',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Whether records are dropped, and not kept for later, while a named pipe has no reader. From OpenLDAP 2.6.',
});

export const auditlogClass: EntryClass = {
  name: 'olcAuditlogConfig',
  oid: 'OLcfgOvOc:15.1',
  may: [auditFile, nonBlocking],
};
