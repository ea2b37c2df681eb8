import { Command } from 'commander';
import { Steer } from '../databases/config/steering.ts';
import { type ChangeFlags, replacing, sendChange, steer, withChangeFlags } from './remote-config.ts';
import { Remote, type RemoteOptions, withRemoteOptions } from './remote.ts';
import { wholeNumber } from './whole-number.ts';

function rollback(revision: number, options: RemoteOptions & ChangeFlags): Promise<void> {
  return Remote.with(options, (remote) => sendChange(remote, [steer([replacing(Steer.revision, revision)])], options));
}

export function command(): Command {
  return withChangeFlags(withRemoteOptions(new Command()))
    .description('Restore the configuration of an earlier revision on a running server, as one new change.')
    .argument('<revision>', 'a number that "metadir history" shows', wholeNumber(0, Number.MAX_SAFE_INTEGER))
    .addHelpText('after', '\nExample:\n  metadir rollback -H ldapi:/// 41')
    .action(rollback);
}
