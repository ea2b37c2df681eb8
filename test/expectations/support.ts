import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { replace, ROOT, targetEntry } from '../databases/proxy/fixtures.ts';
import { records } from '../support/client.ts';
import { scratchFolder } from '../support/system.ts';

export const HAS_MAIL = `ldap:///${ROOT}?mail?sub?(uid=a1)`;
export const HIDE_MAIL = replace(targetEntry(0), 'olcDbMap', 'attribute mail');
export const HARMLESS = replace('cn=config', 'olcIdleTimeout', '900');

export const expecting = (...values: string[]) => replace('cn=config', 'olcMetadirExpect', ...values);
export const asAdmin = (url: string) => ['-H', url, '-D', 'cn=config', '-w', 'secret'];

export function changeFile(ldif: string) {
  const file = join(scratchFolder(), 'change.ldif');
  writeFileSync(file, records(ldif));
  return file;
}
