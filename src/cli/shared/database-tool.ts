// What add, cat, index and modify share: slapd's flags for choosing a database, and the progress line.
import { Command, InvalidArgumentError, Option } from 'commander';
import { openOffline } from '../../assemble.ts';
import { type Choice, OfflineDatabases } from '../../databases/local/offline.ts';
import { wholeNumber } from './whole-number.ts';

export interface ToolFlags {
  readonly f?: string;
  readonly F?: string;
  readonly b?: string;
  readonly n?: number;
  readonly c?: boolean;
  readonly g?: boolean;
  readonly v?: boolean;
  readonly o?: Readonly<Record<string, string>>;
}

/** Reads `-o NAME=VALUE`. slapd's tools also take options for syslog, to which ours do not write. */
function optionReader(known: Readonly<Record<string, RegExp>>) {
  return (text: string, given: ToolFlags['o']): ToolFlags['o'] => {
    const [written = '', value = ''] = text.toLowerCase().split('=', 2);
    const name = written.replaceAll('_', '-');
    if (name.startsWith('syslog') || (Object.hasOwn(known, name) && known[name]!.test(value))) {
      return { ...given, [name]: value };
    }
    throw new InvalidArgumentError('See --help for the options and their values.');
  };
}

/** `options` are the names that `-o` takes, each with the values that it may have. */
export function toolCommand(optionHelp = 'only syslog options, which have no effect', options = {}): Command {
  return new Command()
    .option('-f <file>', 'the slapd.conf')
    .option('-F <folder>', 'the slapd.d')
    .addOption(
      new Option('-b <suffix>', 'the database that holds this name; by default the first local one').conflicts('n'),
    )
    .option('-n <number>', 'the database with this number; 0 is cn=config', wholeNumber(0, 1_000_000))
    .option('-g', 'leave out the databases that are glued below it')
    .option('-o <name=value>', optionHelp, optionReader(options))
    .option('-d <level>', 'has no effect; faults are always shown');
}

export function sourceOf(flags: ToolFlags): { configFile: string | undefined; configDirectory: string | undefined } {
  return { configFile: flags.f, configDirectory: flags.F };
}

export function meansConfig({ n, b }: ToolFlags): boolean {
  return n === 0 || (n === undefined && /(?:^|,)\s*cn\s*=\s*config\s*$/i.test(b ?? ''));
}

export async function withDatabases(
  flags: ToolFlags,
  use: (databases: OfflineDatabases) => Promise<void>,
  more: Partial<Choice> = {},
): Promise<void> {
  const offline = await openOffline({ ...sourceOf(flags), mode: 'syntax' });
  await offline.close();
  const databases = new OfflineDatabases(offline.root, { number: flags.n, name: flags.b, glued: !flags.g, ...more });
  try {
    await use(databases);
  } finally {
    await databases.close();
  }
}

/** One line on stderr that is written over, if that is a terminal. */
export class Progress {
  #shownAt = performance.now();
  #shown = false;

  /** `describe` is called only when the line is due. */
  update(describe: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.#shownAt < 200) return;
    process.stderr.write(`\r${describe()}\u001B[K`);
    this.#shownAt = performance.now();
    this.#shown = true;
  }

  clear(): void {
    if (this.#shown) process.stderr.write('\r\u001B[K');
    this.#shown = false;
  }
}
