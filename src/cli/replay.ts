import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { Exit, exitCodeOf, formatReport, formatReportJson } from '../differences/output.ts';
import { showProgress } from '../replay/progress.ts';
import { type Counts, Replay } from '../replay/replay.ts';
import type { Route } from '../upstream/route.ts';
import { type RemoteOptions, routeFor, withRemoteOptions } from './shared/remote.ts';
import { wholeNumber } from './shared/whole-number.ts';

interface Flags extends RemoteOptions {
  readonly against: string;
  readonly rate?: number;
  readonly timeout: number;
  readonly json?: boolean;
}

function identityOn({ bind }: Route): string {
  return bind?.mechanism ? 'the EXTERNAL identity' : (bind?.dn ?? 'anonymous');
}

function describeLog({ lines, searches, sent, repeats, unusable }: Counts): string[] {
  const reasons = Object.entries(unusable);
  const total = reasons.reduce((sum, [, count]) => sum + count, 0);
  return [
    `Lines read: ${lines}. Searches: ${searches}, of which ${sent} distinct ones were sent and ${repeats} were repeats.`,
    `Lines that could not be used: ${total}`,
    ...reasons.map(([reason, count]) => `  ${count} ${reason}`),
  ];
}

async function replay(paths: string[], flags: Flags): Promise<number> {
  const [before, after] = [routeFor({ ...flags, H: flags.against }), routeFor(flags)];
  const sentAs = identityOn(before);
  if (sentAs !== identityOn(after))
    throw new Error('ldapi:// would bind with EXTERNAL, and the other server not at all; give -D or -Y');
  // V8 would let the heap grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=30');
  const run = new Replay({ before, after, rate: flags.rate ?? Infinity, timeout: flags.timeout * 1000 });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => run.stop('interrupted'));
  const endProgress = showProgress(paths, run.counts);
  const report = await run.run(paths).finally(endProgress);
  const whom = `Every search was sent as ${sentAs}, whichever client the log names.`;
  const text = flags.json
    ? formatReportJson(report, { sentAs, log: run.counts })
    : formatReport({ ...report, notes: [...describeLog(run.counts), whom, ...report.notes] });
  await new Promise((resolve) => process.stdout.on('error', resolve).write(text, resolve));
  return exitCodeOf(report);
}

export function command(): Command {
  return withRemoteOptions(new Command())
    .description(
      'Send the searches of a stats log to two servers, and report how the answers differ. -H is the new one.',
    )
    .argument('<log...>', "slapd's or metadir's, plain or gzip, oldest first; - is standard input")
    .requiredOption('--against <url>', 'the old server; it gets the same bind and TLS flags')
    .option('--rate <number>', 'at most this many searches a second to each server', wholeNumber(1, 1_000_000))
    .option('--timeout <seconds>', 'how long a server may be silent', wholeNumber(1, 3600), 30)
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nExit code: 0 no difference, 1 differences, 2 trouble or no search in the log.')
    .addHelpText('after', '\nExample:\n  metadir replay slapd.log -H ldap://localhost:3890 --against ldap://localhost')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : Exit.trouble))
    .action(async (paths: string[], flags: Flags) => {
      const code = await replay(paths, flags).catch((error: Error) => {
        console.error(`metadir: ${error.message}`);
        return Exit.trouble;
      });
      // A replay that was stopped may still be waiting for its input.
      process.exit(code);
    });
}
