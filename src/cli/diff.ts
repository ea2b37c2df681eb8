import { Command } from 'commander';
import { catalog } from '../catalog.ts';
import { formatDiff } from '../config/model/diff.ts';
import { readServed } from './shared/remote-config.ts';
import { Remote, type RemoteOptions, withRemoteOptions } from './shared/remote.ts';
import { FILE_HELP, outcomeOf, readWanted } from './shared/wanted-config.ts';

const DIFFERENT = 2;

async function diff(path: string, options: RemoteOptions & { exitCode?: boolean }): Promise<void> {
  const wanted = await readWanted(path);
  const { tree } = await Remote.with(options, readServed);
  const text = formatDiff(tree, outcomeOf(wanted, tree), catalog);
  process.stdout.write(text);
  if (text !== '' && options.exitCode) process.exitCode = DIFFERENT;
}

export function command(): Command {
  return withRemoteOptions(new Command())
    .description('Show what "metadir apply" would change on a running server. Secrets are masked.')
    .argument('<file>', FILE_HELP)
    .option('--exit-code', `exit with ${DIFFERENT} if anything differs`)
    .addHelpText('after', '\nExample:\n  metadir diff -H ldapi:/// slapd.conf')
    .action(diff);
}
