import { Command } from 'commander';
import { catalog } from '../catalog.ts';
import { formatDiff } from '../config/model/diff.ts';
import { CommandAttribute, UNCHANGED } from '../databases/config/commands.ts';
import {
  type ChangeFlags,
  commandRequest,
  readServed,
  sendChange,
  waitForFleet,
  withChangeFlags,
} from './shared/remote-config.ts';
import { Remote, type RemoteOptions, succeeded, usageError, withRemoteOptions } from './shared/remote.ts';
import { FILE_HELP, outcomeOf, readWanted, updatesFor, type Wanted } from './shared/wanted-config.ts';

type Options = RemoteOptions & ChangeFlags & { readonly confirm?: boolean };

const EXAMPLES = `
Examples:
  metadir apply -H ldapi:/// --probe --confirm-within 60 slapd.conf
  metadir apply -H ldapi:/// --confirm`;

async function bringAbout(remote: Remote, wanted: Wanted, options: Options): Promise<void> {
  const { tree, revision } = await readServed(remote);
  const diff = formatDiff(tree, outcomeOf(wanted, tree), catalog);
  if (diff !== '') console.log(diff);
  // Only the server knows whether what it serves is also what is stored, so a state goes to it even without a diff.
  if (diff !== '' || wanted.kind === 'state') return sendChange(remote, updatesFor(wanted, revision), options);
  console.log(UNCHANGED);
  if (options.wait) await waitForFleet(remote);
}

async function confirm(remote: Remote, { wait }: Options): Promise<void> {
  succeeded(
    await remote.perform(commandRequest([{ operation: 'delete', name: CommandAttribute.rollback, values: [] }])),
    'not confirmed',
  );
  console.log('Confirmed.');
  if (wait) await waitForFleet(remote);
}

async function apply(path: string | undefined, options: Options): Promise<void> {
  if (options.confirm) {
    if (path !== undefined || options.dryRun || options.probe || options.confirmWithin)
      throw usageError('--confirm takes no file, --dry-run, --probe or --confirm-within');
    return Remote.with(options, (remote) => confirm(remote, options));
  }
  if (path === undefined) throw usageError(`give ${FILE_HELP}`);
  const wanted = await readWanted(path);
  return Remote.with(options, (remote) => bringAbout(remote, wanted, options));
}

export function command(): Command {
  return withChangeFlags(withRemoteOptions(new Command()))
    .description('Bring a running server to the state that a file describes, as one change.')
    .argument('[file]', FILE_HELP)
    .option('--confirm', 'keep the change that was made with --confirm-within')
    .addHelpText('after', EXAMPLES)
    .action(apply);
}
