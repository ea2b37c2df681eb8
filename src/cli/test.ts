import { Command, Option } from 'commander';
import { compile, withDefaults } from '../assemble.ts';
import { catalog } from '../catalog.ts';
import { ConfigError, describePlace, locate } from '../config/error.ts';
import { type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../config/model/tree.ts';
import { parseInteger } from '../config/settings/syntaxes.ts';
import { findAllFaults } from '../config/slapd-conf/all-faults.ts';
import { Excerpts } from '../config/slapd-conf/excerpt.ts';
import { printSlapdConf } from '../config/slapd-conf/print.ts';
import { type TranslatedConf, translateSlapdConf } from '../config/slapd-conf/translate.ts';
import { createStore, openStore } from '../config/store/open.ts';
import { describeLevels, parseLevels } from '../log/levels.ts';

interface Flags {
  readonly f?: string;
  readonly F?: string;
  readonly d?: string[];
  readonly n?: string;
  readonly u?: true;
  readonly Q?: true;
  readonly v?: true;
  readonly print?: true;
}

/** Enough to mend a file; more than this is usually one mistake repeated, or the wrong file. */
const MAX_SHOWN = 100;

const EXAMPLES = `
Examples:
  metadir test -f slapd.conf                 check a file
  metadir test -f slapd.conf -F slapd.d      convert it into the empty folder slapd.d
  metadir test -F slapd.d --print            write a slapd.d as one slapd.conf`;

export function command(): Command {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, ...value.split(',')];
  return new Command()
    .description('Checks a configuration, as slaptest does. With both -f and -F, converts the file into the folder.')
    .option('-f <file>', 'a slapd.conf')
    .option('-F <folder>', 'a slapd.d')
    .option('-u', 'do not open databases, and write nothing')
    .option('-n <number>', 'check that this database exists; with 0, open no other')
    .option('-Q', 'print nothing; the exit code tells')
    .option('-v', 'list the databases, and show the line of each warning')
    .option('-d <level>', 'a log level, as for slapd; faults are printed at every level', collect)
    .option('-o <option>', "slaptest's syslog options, which have no effect")
    .addOption(new Option('--workers <number>', 'has no effect here').hideHelp())
    .option('--print', 'write the configuration to stdout as a slapd.conf, passwords included')
    .addHelpText('after', EXAMPLES)
    .action(async (flags: Flags) => {
      if (flags.d?.includes('?')) return void process.stdout.write(describeLevels());
      if (flags.d) parseLevels(flags.d);
      process.exitCode = (await test(flags)) ? 0 : 1;
    });
}

async function test(flags: Flags): Promise<boolean> {
  const { configFile: file, configDirectory: folder } = withDefaults({ configFile: flags.f, configDirectory: flags.F });
  const report = new Report(flags);
  try {
    const read = file === undefined ? await load(folder!, report) : translateSlapdConf(file, catalog);
    const mode = flags.u || flags.n === '0' ? 'syntax' : 'check';
    const checked = findAllFaults(read.tree, { catalog, mode, compile });
    report.warnings([...read.warnings, ...checked.warnings]);
    report.errors([...read.errors, ...checked.errors]);
    if (!report.failed) await deliver(read.tree, flags, report);
  } catch (thrown) {
    const error = locate(thrown, {});
    if (!(error instanceof ConfigError)) throw error;
    report.errors([error]);
  }
  const what = folder === undefined ? 'file' : 'directory';
  report.say(report.failed ? `slaptest: bad configuration ${what}!` : 'config file testing succeeded');
  return !report.failed;
}

async function load(folder: string, report: Report): Promise<TranslatedConf> {
  const warn = (text: string): void => report.say(`warning: ${text}`);
  const store = await openStore(folder, catalog, { readOnly: true, log: { warn, error: warn } });
  try {
    return { tree: (await store.load()).tree, errors: [], warnings: [] };
  } finally {
    await store.close();
  }
}

/** Does what was asked of a sound configuration. The folder is written last, when nothing else can fail. */
async function deliver(tree: ConfigNode, flags: Flags, report: Report): Promise<void> {
  const databases = placeChildren(placeRoot(tree)).filter(({ entry }) => entry.naming === 'olcDatabase');
  if (flags.n !== undefined && !databases.some(({ index }) => index === parseInteger(flags.n!))) {
    throw new ConfigError(`there is no database ${flags.n}; the last is ${databases.at(-1)?.index ?? 0}`);
  }
  if (flags.v) for (const database of databases) report.say(summarize(database));
  const printed = flags.print ? printSlapdConf(tree, catalog) : '';
  if (flags.f !== undefined && flags.F !== undefined && !flags.u) await createStore(flags.F, tree, catalog);
  process.stdout.write(printed);
}

function summarize(database: PlacedNode): string {
  const suffixes = (database.entry.attributes.get('olcSuffix') ?? []).map(({ text }) => ` "${text}"`).join('');
  const children = placeChildren(database).map(({ numberedName }) => numberedName);
  return `database ${database.numberedName}${suffixes}${children.length > 0 ? `, with ${children.join(' ')}` : ''}`;
}

/** By line, with the files in the order in which they first appear. */
function inFileOrder(findings: readonly ConfigError[]): ConfigError[] {
  const files = [...new Set(findings.map(({ place }) => place.origin?.file))];
  const rank = new Map(files.map((file, position) => [file, position]));
  return findings.toSorted(
    ({ place: { origin: a } }, { place: { origin: b } }) =>
      rank.get(a?.file)! - rank.get(b?.file)! || (a?.line ?? 0) - (b?.line ?? 0),
  );
}

class Report {
  failed = false;
  readonly #flags: Flags;
  readonly #excerpts = new Excerpts(catalog);

  constructor(flags: Flags) {
    this.#flags = flags;
  }

  /** A file's control characters are shown, never sent to the terminal. */
  say(line: string): void {
    const escape = (char: string): string => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
    if (!this.#flags.Q) process.stderr.write(`${line.replaceAll(/[^\P{Cc}\t]/gu, escape)}\n`);
  }

  warnings(warnings: readonly ConfigError[]): void {
    this.#list(warnings, 'warning', this.#flags.v ?? false);
  }

  errors(errors: readonly ConfigError[]): void {
    this.failed ||= errors.length > 0;
    this.#list(errors, 'error', true);
  }

  #list(findings: readonly ConfigError[], kind: string, withLines: boolean): void {
    const shown = inFileOrder(findings).slice(0, this.#flags.v ? undefined : MAX_SHOWN);
    for (const { place, reason } of shown) {
      this.say(`${kind === 'warning' ? 'warning: ' : ''}${describePlace(place)}${reason}`);
      if (withLines && place.origin) for (const line of this.#excerpts.at(place.origin)) this.say(line);
    }
    if (shown.length < findings.length)
      this.say(`... and ${findings.length - shown.length} more ${kind}s; -v shows all`);
  }
}
