import { basename } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { LaunchOptions } from '../launch.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { FACILITIES } from '../log/formats.ts';
import { describeLevels, parseLevels } from '../log/levels.ts';
import { LOCAL4 } from '../log/log.ts';
import { packageVersion } from '../package-files.ts';
import { WORKER_VARIABLE } from '../workers/protocol.ts';
import { catchSignals, detach, dropPrivileges, isDetached, prepareNotifier, runAsDaemon } from './shared/daemon.ts';

interface Flags {
  readonly f?: string;
  readonly F?: string;
  readonly h: string;
  readonly d?: number;
  readonly s?: number;
  readonly n?: string;
  readonly l?: number;
  readonly u?: string;
  readonly g?: string;
  readonly r?: string;
  readonly 4?: true;
  readonly 6?: true;
  readonly V?: number;
  readonly version?: true;
  readonly http?: string;
  readonly workers: string;
  readonly logFormat: 'text' | 'json';
}

function levels(text: string, earlier = 0): number {
  if (text !== '?') return earlier | parseLevels(text.split(','));
  process.stdout.write(describeLevels());
  return process.exit(0);
}

function facility(name: string): number {
  const number = FACILITIES.get(name.toLowerCase());
  if (number === undefined) throw new InvalidArgumentError('Write LOCAL0 to LOCAL7, USER or DAEMON.');
  return number;
}

function refusal(reason: string): () => never {
  return () => {
    throw new LdapError(Code.other, reason);
  };
}

function slapdOption(text: string): void {
  if (!/^slp=(off|no|false)$/i.test(text))
    refusal('-o: the only option is slp=off; metadir does not register with SLP')();
}

async function printVersion(detail: number): Promise<void> {
  console.error(`@(#) $metadir: slapd ${packageVersion()} (Node.js ${process.versions.node}) $`);
  if (detail < 3) return;
  const { catalog } = await import('../catalog.ts');
  const list = (kinds: readonly { type: string }[]): string => kinds.map(({ type }) => `\n    ${type}`).join('');
  console.error(
    `\nIncluded static overlays:${list(catalog.overlays)}\nIncluded static backends:${list(catalog.databases)}`,
  );
}

function launchOptions(flags: Flags, program: string, confine?: () => void): LaunchOptions {
  const { u: user, g: group } = flags;
  const urls = flags.h.split(/\s+/).filter(Boolean);
  if (urls.length === 0) refusal('-h names no URL; write one such as ldap://127.0.0.1:3890')();
  return {
    configFile: flags.f,
    configDirectory: flags.F,
    urls,
    http: flags.http,
    family: flags[4] ? 4 : flags[6] && 6,
    dropPrivileges: (user ?? group ?? confine) === undefined ? undefined : () => dropPrivileges(user, group, confine),
    log: {
      debug: isDetached ? 0 : flags.d,
      defaultLevels: flags.s,
      facility: flags.l ?? (isDetached || flags.s ? LOCAL4 : undefined),
      earlySyslog: confine !== undefined,
      service: flags.n ?? (program === 'slapd' ? program : 'metadir'),
      json: flags.logFormat === 'json',
    },
  };
}

/** Does what must be done outside `directory`, and returns what enters it. */
async function prepareRoot(directory: string, { workers }: Flags): Promise<() => void> {
  if (workers !== '1')
    refusal("-r: no worker can be started inside it; leave --workers out, or use systemd's RootDirectory=")();
  const { enterRoot, loadEverything } = await import('./shared/chroot.ts');
  loadEverything();
  prepareNotifier();
  return () => enterRoot(directory);
}

async function serve(flags: Flags): Promise<void> {
  const program = basename(process.argv[1]!);
  if (process.env[WORKER_VARIABLE] && process.send) {
    const { runWorker } = await import('../workers/worker.ts');
    return runWorker(launchOptions(flags, program));
  }
  if (flags.version) return printVersion(2);
  if (flags.V && !isDetached) await printVersion(flags.V);
  if (flags.V && flags.V > 1) return;
  if (program === 'slapd' && flags.d === undefined && !isDetached) return detach();
  catchSignals();
  const confine = flags.r === undefined ? undefined : await prepareRoot(flags.r, flags);
  if (flags.workers !== '1') {
    const { Supervisor } = await import('../workers/supervisor.ts');
    return runAsDaemon(await Supervisor.launch(launchOptions(flags, program), flags.workers));
  }
  const { RunningServer } = await import('../launch.ts');
  runAsDaemon(await RunningServer.launch(launchOptions(flags, program, confine)));
}

export function command(): Command {
  return new Command('metadir')
    .description("Serve LDAP. The flags are slapd's.")
    .helpOption('--help', 'show this help')
    .option('-f <file>', 'a slapd.conf; alone, changes to cn=config are kept in memory only')
    .option('-F <dir>', 'a slapd.d; with -f, an empty folder to convert into')
    .option(
      '-h <urls>',
      'where to listen: ldap://, ldaps://, ldapi://, pldap:// and pldaps:// URLs, in one argument',
      'ldap:///',
    )
    .option('-d <levels>', 'what to log to stderr, as numbers or names; ? lists them', levels)
    .option('-s <levels>', 'what to log to syslog where no loglevel is set', levels)
    .option('-l <facility>', 'log to this syslog facility (LOCAL4 when detached)', facility)
    .option('-n <name>', 'the name in log lines')
    .option('-u <user>', 'become this user once the listeners are open')
    .option('-g <group>', 'become this group once the listeners are open')
    .option('-r <dir>', 'make this folder the root once the listeners are open')
    .option('-4', 'listen on IPv4 only')
    .option('-6', 'listen on IPv6 only')
    .option(
      '-V',
      'print the version; twice, then exit; three times, with what is built in',
      (_, count: number | undefined) => (count ?? 0) + 1,
    )
    .option('--workers <n|auto>', 'serve with this many processes; auto is one for each core', '1')
    .option('--http <address>', 'serve the status page, /metrics, /healthz and /readyz on PORT or HOST:PORT')
    .option('--version', 'print the version and exit')
    .addOption(
      new Option('--log-format <format>', 'how log lines are written').choices(['text', 'json']).default('text'),
    )
    .addOption(new Option('-o <option>').argParser(slapdOption).hideHelp())
    .addOption(new Option('-c <cookie>').argParser(refusal('-c: metadir does not replicate')).hideHelp())
    .addHelpText('after', '\nExample:\n  metadir -F /etc/ldap/slapd.d -h "ldap://127.0.0.1:3890 ldapi:///" -d stats')
    .action(serve);
}
