import { Command } from 'commander';
import { printable } from '../config/model/diff.ts';
import { searchRequest } from '../ldap/request.ts';
import { Code } from '../ldap/result.ts';
import { describeQuarantine, formatLatency, formatSpan, isFailing } from '../server/status/status.ts';
import { Remote, type RemoteOptions, withRemoteOptions } from './shared/remote.ts';
import { readReport, type Report } from './shared/status-report.ts';

const PROBE_SECONDS = 6;

interface Options extends RemoteOptions {
  readonly json?: boolean;
  readonly probe: boolean;
}

/** Well below the number of operations that a server lets one connection have waiting. */
const PROBES_AT_ONCE = 32;

/**
 * The server learns of a target only by using it, so have it read the top entry of each that is in service.
 * Returns the suffixes that stayed silent: the server's own timeout is longer, and it has no verdict on them yet.
 */
async function probe(remote: Remote, { targets }: Report): Promise<string[]> {
  const inService = targets.filter(({ state }) => state !== 'quarantined' && state !== 'drained');
  const suffixes = [...new Set(inService.map(({ suffix }) => suffix))];
  const silent: string[] = [];
  const ask = async (suffix: string): Promise<void> => {
    const { code } = await remote.perform(
      searchRequest(suffix, 'base', { attributes: ['1.1'], timeLimit: PROBE_SECONDS }),
    );
    if (code === Code.timeLimitExceeded) silent.push(suffix);
  };
  while (suffixes.length > 0) await Promise.all(suffixes.splice(0, PROBES_AT_ONCE).map(ask));
  return silent.sort();
}

function table(rows: readonly (readonly (string | number | undefined)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = cells[0]!.map((_, column) => Math.max(...cells.map((row) => row[column]!.length)));
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]!))
      .join('  ')
      .trimEnd(),
  );
}

function targetLines({ targets, time = new Date() }: Report): string[] {
  if (targets.length === 0) return ['There are no targets.'];
  const heading = ['DB', 'TARGET', 'SUFFIX', 'URI', 'STATE', 'POOL', 'OPS', 'FAILED', 'MEDIAN', 'P99'];
  const rows = targets.map((each) => [
    each.database,
    each.target,
    each.suffix,
    each.uri,
    each.state,
    each.connections,
    each.operations,
    each.failures,
    ...[each.medianMilliseconds, each.p99Milliseconds].map(formatLatency),
  ]);
  const notes = targets.filter(isFailing).map(({ suffix, state, lastError, retryAt }) => {
    const clock = state === 'quarantined' ? `; ${describeQuarantine(retryAt?.getTime(), time.getTime())}` : '';
    return printable((lastError ?? `${suffix} is ${state}`) + clock);
  });
  for (const { suffix, uris } of targets) {
    for (const { uri, connections = '-', pending = '-' } of uris.filter(({ state }) => state === 'drained')) {
      notes.push(printable(`${uri} of ${suffix} is drained; connections: ${connections}, operations: ${pending}`));
    }
  }
  return [...table([heading, ...rows]), ...(notes.length > 0 ? ['', ...notes] : [])];
}

function expectationLines({ expectations }: Report): string[] {
  if (expectations.length === 0) return [];
  const rows = expectations.map(({ state, text, fault }) => [state, fault ? `${text}: ${fault}` : text]);
  return ['', ...table([['STATE', 'EXPECTATION'], ...rows])];
}

function formatReport(report: Report & { readonly silent: readonly string[] }): string {
  const { server = 'metadir', uptimeSeconds = 0, clients = '-', revision = '-', fault, nodes } = report;
  const fleet = nodes.map((node) => [node.name, node.revision, node.fault]);
  return [
    printable(`${server}, up ${formatSpan(uptimeSeconds * 1000)}, clients: ${clients}, revision: ${revision}`),
    ...(fault ? [printable(`The stored configuration is not served: ${fault}`)] : []),
    '',
    ...targetLines(report),
    ...report.silent.map((suffix) => printable(`A search of ${suffix} got no answer within ${PROBE_SECONDS} s.`)),
    ...expectationLines(report),
    ...(nodes.length > 0 ? ['', ...table([['NODE', 'REVISION', 'FAULT'], ...fleet])] : []),
  ].join('\n');
}

async function status(options: Options): Promise<void> {
  const report = await Remote.with(options, async (remote) => {
    const silent = options.probe ? await probe(remote, await readReport(remote)) : [];
    return { ...(await readReport(remote)), silent };
  });
  console.log(options.json ? JSON.stringify(report, (_, value: unknown) => value ?? null, 2) : formatReport(report));
}

export function command(): Command {
  return withRemoteOptions(new Command())
    .description(
      "Show a running server's targets with their health, its expectations, and the nodes of its fleet. Needs database monitor.",
    )
    .option('--json', 'print JSON instead of a table')
    .option('--no-probe', 'tell only what the server has seen, without having it try each target first')
    .addHelpText('after', '\nExample:\n  metadir status -H ldap://127.0.0.1:389')
    .action(status);
}
