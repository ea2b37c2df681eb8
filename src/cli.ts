import { basename } from 'node:path';
import type { Command } from 'commander';
import { withoutServerFlags } from './cli/shared/server-flags.ts';
import { LdapError } from './ldap/result.ts';

/** Each command is loaded only when called, which keeps start-up short. */
const COMMANDS: Record<string, () => Promise<{ command(): Command }>> = {
  acl: () => import('./cli/acl.ts'),
  add: () => import('./cli/add.ts'),
  apply: () => import('./cli/apply.ts'),
  cat: () => import('./cli/cat.ts'),
  demo: () => import('./cli/demo.ts'),
  diff: () => import('./cli/diff.ts'),
  dn: () => import('./cli/dn.ts'),
  explain: () => import('./cli/explain.ts'),
  history: () => import('./cli/history.ts'),
  index: () => import('./cli/index.ts'),
  modify: () => import('./cli/modify.ts'),
  passwd: () => import('./cli/passwd.ts'),
  rehearse: () => import('./cli/rehearse.ts'),
  replay: () => import('./cli/replay.ts'),
  rollback: () => import('./cli/rollback.ts'),
  status: () => import('./cli/status.ts'),
  test: () => import('./cli/test.ts'),
};

/** slapd's tools, which also answer to a first letter after `-T` and to a link named `slap<tool>`. */
const TOOLS = ['add', 'cat', 'dn', 'index', 'modify', 'passwd', 'test', 'acl'];

/** Finds the command in `metadir test`, `metadir -T test`, `metadir -Tt` or `slaptest`, and what is left for it. */
function chooseCommand(program: string, args: string[]): [name: string | undefined, args: string[]] {
  const linked = TOOLS.find((tool) => basename(program) === `slap${tool}`);
  if (linked) return [linked, args];
  if (args[0] !== undefined && !args[0].startsWith('-')) return [args[0], args.slice(1)];
  const flag = args.findIndex((arg) => arg.startsWith('-T'));
  if (flag < 0) return [undefined, args];
  const attached = args[flag]!.slice(2);
  const name = attached || args[flag + 1] || '-T';
  const rest = [...withoutServerFlags(args.slice(0, flag)), ...args.slice(flag + (attached ? 1 : 2))];
  return [TOOLS.find((tool) => tool[0] === name) ?? name, rest];
}

async function loadCommand(name: string | undefined): Promise<Command> {
  const names = Object.keys(COMMANDS).join(', ');
  if (name === undefined) {
    const serve = await import('./cli/serve.ts');
    return serve.command().addHelpText('after', `\nCommands, each with its own --help:\n  ${names}`);
  }
  if (Object.hasOwn(COMMANDS, name)) return (await COMMANDS[name]!()).command().name(`metadir ${name}`);
  console.error(`metadir: there is no command "${name}"; choose one of ${names}`);
  return process.exit(1);
}

async function main(): Promise<void> {
  const [name, args] = chooseCommand(process.argv[1]!, process.argv.slice(2));
  await (await loadCommand(name)).parseAsync(args, { from: 'user' });
}

main().catch((error: unknown) => {
  // A refusal or a failed system call is the user's to mend, and needs no stack. Anything else is our bug.
  const expected = error instanceof LdapError || (error instanceof Error && 'syscall' in error);
  console.error('metadir:', expected ? error.message : error);
  // A command for which 1 means a difference has set another code.
  process.exit(process.exitCode || 1);
});
