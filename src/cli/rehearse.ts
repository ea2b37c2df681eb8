import { Command, Option } from 'commander';
import { Exit, exitCodeOf, formatReport, formatReportJson } from '../differences/output.ts';
import type { Report } from '../differences/report.ts';
import { extendedRequest } from '../ldap/request.ts';
import { divert, EntryCollector } from '../ldap/sink.ts';
import { BOUNDS, encodeRehearsalRequest, REHEARSE_OID } from '../rehearsal/request.ts';
import { readServed } from './shared/remote-config.ts';
import { Remote, type RemoteOptions, succeeded, withRemoteOptions } from './shared/remote.ts';
import { FILE_HELP, outcomeOf, readWanted, updatesFor, type Wanted } from './shared/wanted-config.ts';
import { wholeNumber } from './shared/whole-number.ts';

interface Options extends RemoteOptions {
  readonly for: number;
  readonly rate: number;
  readonly memory: number;
  readonly probe?: boolean;
  readonly json?: boolean;
}

/** So that one line of flags serves both commands. */
const FLAGS_OF_APPLY = ['--dry-run', '--force', '--confirm-within <seconds>', '--wait'];

const EPILOGUE = `
Exit code: 0 if no answer differs, 1 if some do, and otherwise 2: trouble, no traffic, or a client that could not be rehearsed.

Example:
  metadir rehearse -H ldapi:/// --for 60 slapd.conf && metadir apply -H ldapi:/// slapd.conf`;

async function ask(remote: Remote, wanted: Wanted, options: Options): Promise<Report> {
  const { for: seconds, rate, memory, probe = false } = options;
  const { tree, revision } = await readServed(remote);
  // Only this side can name the file and the line of a fault.
  outcomeOf(wanted, tree);
  const request = encodeRehearsalRequest({ seconds, rate, memory, probe, updates: updatesFor(wanted, revision) });
  const begun = divert(new EntryCollector(0), {
    other() {
      // If this fails, so does the request that waits for the report.
      process.once('SIGINT', () => void remote.perform(extendedRequest(REHEARSE_OID)).catch(() => {}));
      if (!options.json) console.error(`Rehearsing for ${seconds} s.`);
    },
  });
  const { value } = succeeded(
    await remote.perform(extendedRequest(REHEARSE_OID, request), begun),
    'nothing was rehearsed',
  );
  return JSON.parse(String(value)) as Report;
}

async function rehearse(path: string, options: Options): Promise<void> {
  process.exitCode = Exit.trouble;
  const wanted = await readWanted(path);
  const report = await Remote.with(options, (remote) => ask(remote, wanted, options), options.for * 1000);
  process.stdout.write(options.json ? formatReportJson(report) : formatReport(report, 'Not rehearsed'));
  process.exitCode = exitCodeOf(report);
}

export function command(): Command {
  const whole = withRemoteOptions(new Command())
    .description("Repeat live clients' searches on a change that is not made, and report who would notice.")
    .argument('<file>', FILE_HELP)
    .requiredOption('--for <seconds>', 'how long to listen to the clients', wholeNumber(...BOUNDS.seconds))
    .option('--rate <n>', 'the most requests to repeat in a second', wholeNumber(...BOUNDS.rate), 100)
    .option('--memory <MiB>', 'the most memory that the server spends on it', wholeNumber(...BOUNDS.memory), 64)
    .option('--probe', 'first check that new targets answer and accept their service accounts')
    .option('--json', 'print the report as JSON');
  for (const flag of FLAGS_OF_APPLY) whole.addOption(new Option(flag, 'accepted for apply, no effect'));
  return whole
    .addHelpText('after', EPILOGUE)
    .exitOverride(({ exitCode }) => process.exit(exitCode && Exit.trouble))
    .action(rehearse);
}
