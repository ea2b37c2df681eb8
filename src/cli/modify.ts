import type { Command } from 'commander';
import { loadCommand } from './shared/load.ts';

export function command(): Command {
  return loadCommand('modify')
    .description('Applies LDIF change records to a local database or cn=config without a server, as slapmodify does.')
    .addHelpText('after', '\nExample:\n  metadir modify -F /etc/ldap/slapd.d -n 0 -l new-rootpw.ldif');
}
