import { Command, Option } from 'commander';
import { CommandAttribute, UNCHANGED } from '../databases/config/commands.ts';
import { rollBackConfig } from './shared/offline-config.ts';
import {
  type ChangeFlags,
  commandRequest,
  replacing,
  sendChange,
  verdict,
  withChangeFlags,
} from './shared/remote-config.ts';
import { Remote, type RemoteOptions, withRemoteOptions } from './shared/remote.ts';
import { wholeNumber } from './shared/whole-number.ts';

async function rollback(
  revision: number,
  options: RemoteOptions & ChangeFlags & { readonly F?: string },
): Promise<void> {
  if (options.F === undefined)
    return Remote.with(options, (remote) =>
      sendChange(remote, [commandRequest([replacing(CommandAttribute.revision, revision)])], options),
    );
  console.log((await rollBackConfig(options.F, revision, options)) ? verdict(options) : UNCHANGED);
}

export function command(): Command {
  return withChangeFlags(withRemoteOptions(new Command()))
    .description('Restore the configuration of an earlier revision, as one new change.')
    .argument('<revision>', 'a number that "metadir history" shows', wholeNumber(0, Number.MAX_SAFE_INTEGER))
    .addOption(
      new Option(
        '-F <directory>',
        'change a slapd.d whose server is stopped, or an etcd URL, instead of asking a server',
      ).conflicts(['H', 'probe', 'confirmWithin', 'wait']),
    )
    .addHelpText('after', '\nExample:\n  metadir rollback -H ldapi:/// 41')
    .action(rollback);
}
