import { Command, Option } from 'commander';
import { openOffline } from '../assemble.ts';
import { type Dn, parseDn } from '../ldap/dn.ts';
import { Code, LdapError } from '../ldap/result.ts';
import type { Schema } from '../schema/model.ts';

interface Flags {
  readonly f?: string;
  readonly F?: string;
  readonly N?: boolean;
  readonly P?: boolean;
}

/** The server lets a type that it does not know pass, for its targets' sake. A check does not. */
function checkDn(text: string, schema: Schema): Dn {
  const unknown = parseDn(text)
    .flat()
    .find(({ type }) => !schema.attribute(type));
  if (unknown) throw new LdapError(Code.invalidDnSyntax, `${unknown.type} is not in the schema`);
  return schema.dn(text);
}

function describe(text: string, dn: Dn, { N, P }: Flags): string {
  if (N) return dn.key;
  return P ? dn.text : `DN: <${text}> check succeeded\nnormalized: <${dn.key}>\npretty:     <${dn.text}>`;
}

async function checkAll(names: string[], flags: Flags): Promise<void> {
  const offline = await openOffline({ configFile: flags.f, configDirectory: flags.F, mode: 'syntax' });
  await offline.close();
  for (const text of names) {
    try {
      console.log(describe(text, checkDn(text, offline.directory.schema), flags));
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      console.error(`DN: <${text}> check failed 21 (Invalid syntax)\n${error.message}`);
      process.exitCode = 255;
      return;
    }
  }
}

export function command(): Command {
  return new Command()
    .description('Checks DNs against the schema and prints their normalized and pretty forms, as slapdn does.')
    .argument('<dn...>')
    .option('-f <file>', 'the slapd.conf')
    .option('-F <folder>', 'the slapd.d')
    .addOption(new Option('-N', 'print only the normalized form').conflicts('P'))
    .option('-P', 'print only the pretty form')
    .option('-d <level>', 'has no effect')
    .option('-o <name=value>', 'has no effect')
    .option('-v', 'has no effect')
    .addHelpText('after', "\nExample:\n  metadir dn -f slapd.conf -N 'CN=Doe\\, Jane, DC=example, DC=com'")
    .action(checkAll);
}
