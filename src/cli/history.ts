import { Command } from 'commander';
import { catalog } from '../catalog.ts';
import { printable } from '../config/model/diff.ts';
import { type PastChange, recentChanges } from '../config/store/archive.ts';
import { changeOfEntry, HISTORY_DN } from '../databases/config/history-entries.ts';
import { searchRequest } from '../ldap/request.ts';
import { withStore } from './shared/offline-config.ts';
import { Remote, type RemoteOptions, withRemoteOptions } from './shared/remote.ts';
import { wholeNumber } from './shared/whole-number.ts';

type Options = RemoteOptions & { readonly F?: string; readonly n: number; readonly json?: boolean };

function fromStore(location: string, count: number): Promise<PastChange[]> {
  return withStore(location, true, (store) =>
    recentChanges({ catalog, history: () => store.history(), treeAt: (revision) => store.treeAt(revision) }, count),
  );
}

async function fromServer(remote: Remote, count: number): Promise<PastChange[]> {
  const request = searchRequest(HISTORY_DN, 'one', { attributes: ['*', '+'], sizeLimit: count });
  return (await remote.search(request)).map(changeOfEntry);
}

function format({ revision, time, author, summary, diff }: PastChange): string {
  const when = time.toISOString().replace(/\.\d+/, '');
  return `revision ${revision}  ${when}  ${printable(author)}\n${printable(summary)}\n${diff && `\n${diff}`}`;
}

async function history(options: Options): Promise<void> {
  const { F: location, n: count } = options;
  const changes = await (location === undefined
    ? Remote.with(options, (remote) => fromServer(remote, count))
    : fromStore(location, count));
  process.stdout.write(options.json ? `${JSON.stringify(changes, undefined, 2)}\n` : changes.map(format).join('\n'));
}

export function command(): Command {
  return withRemoteOptions(new Command())
    .description('Show who changed the configuration, when and how, newest first. Secrets are masked.')
    .option('-F <directory>', 'read a slapd.d or an etcd URL instead of asking a server')
    .option('-n <count>', 'how many revisions to show', wholeNumber(1, 10_000), 20)
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  metadir history -H ldapi:/// -n 5')
    .action(history);
}
