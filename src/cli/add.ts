import type { Command } from 'commander';
import { loadCommand } from './shared/load.ts';

export function command(): Command {
  return loadCommand('add')
    .description('Loads entries from LDIF into a local database or cn=config, as slapadd does.')
    .addHelpText('after', '\nExample:\n  metadir add -F /etc/ldap/slapd.d -b dc=example,dc=com -l data.ldif');
}
