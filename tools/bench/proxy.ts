// metadir beside slapd's meta and asyncmeta, on loopback. docs/performance.md describes the method.
import { existsSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { type Lab, openLab, type Settings } from './proxy/lab.ts';
import { idle, paging, soak } from './proxy/memory.ts';
import { describeMachine, writeFigures } from './proxy/page.ts';
import { formatReport, type Report } from './support/report.ts';
import { rehearsal } from './proxy/rehearsal.ts';
import { METADIR, SLAPD } from './proxy/server.ts';
import { realistic, startup, targets, throughput, type Workload, WORKLOADS } from './proxy/speed.ts';

type Scenario = (lab: Lab, workloads: readonly Workload[]) => Promise<Report>;

const SCENARIOS: Record<string, Scenario> = { throughput, realistic, targets, rehearsal, startup, idle, paging, soak };
const ALL_WORKLOADS = Object.keys(WORKLOADS) as Workload[];
const NAMES = [...Object.keys(SCENARIOS), ...ALL_WORKLOADS];

function positive(text: string): number {
  if (!(Number(text) > 0 && Number.isFinite(Number(text)))) throw new InvalidArgumentError('Give a number above 0.');
  return Number(text);
}

function wholeFrom(least: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) < least)
      throw new InvalidArgumentError(`Give a whole number from ${least}.`);
    return Number(text);
  };
}

const command = new Command('npm run bench --')
  .description('Measures the proxy beside slapd. Exits with 1 if a goal is not met, and with 2 if a scenario fails.')
  .argument('[names...]', `scenarios, or single workloads of throughput (default: all but soak): ${NAMES.join(', ')}`)
  .option('--seconds <n>', 'the length of a round', positive, 2)
  .option('--rounds <n>', 'how many rounds count, after one to warm up', wholeFrom(1), 5)
  .option('--people <n>', 'how many people each target holds', wholeFrom(1), 10_000)
  .option('--target-count <n>', 'for targets: the number to compare with 2', wholeFrom(2), 500)
  .option('--connections <n>', 'for idle: how many sockets to hold open', wholeFrom(1), 10_000)
  .option('--minutes <n>', 'for soak: its length; under 10, the heap may still be settling', wholeFrom(1), 10)
  .option('--write', 'put the figures into docs/performance.md, and draw its chart')
  .addHelpText('after', '\nExample:\n  npm run bench -- lookup login startup --seconds 3')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse();

/** The options that were given and that bear on the figures. */
function givenOptions(): string[] {
  return command.options
    .filter((option) => option.required && command.getOptionValueSource(option.attributeName()) === 'cli')
    .map((option) => `${option.long} ${command.getOptionValue(option.attributeName())}`);
}

function choose(names: readonly string[]): { scenarios: string[]; workloads: Workload[] } {
  const unknown = names.find((name) => !NAMES.includes(name));
  if (unknown !== undefined) command.error(`error: there is no "${unknown}"; choose from ${NAMES.join(', ')}`);
  const all = Object.keys(SCENARIOS);
  if (names.length === 0) return { scenarios: all.filter((name) => name !== 'soak'), workloads: ALL_WORKLOADS };
  const workloads = ALL_WORKLOADS.filter((name) => names.includes(name) || names.includes('throughput'));
  const scenarios = all.filter((name) => (name === 'throughput' ? workloads.length > 0 : names.includes(name)));
  return { scenarios, workloads };
}

/** Returns the exit code. One scenario's failure does not keep the others from running. */
async function main(): Promise<number> {
  const { scenarios, workloads } = choose(command.args);
  const { write, ...settings } = command.opts<Settings & { write?: true }>();
  if (write && workloads.length > 0 && workloads.length < ALL_WORKLOADS.length) {
    command.error('error: the chart and its table need every workload; with --write, name "throughput"');
  }
  if (!existsSync(SLAPD[0]!)) command.error(`error: ${SLAPD[0]} is missing; install the package slapd`);
  if (!existsSync(METADIR[1]!)) command.error(`error: ${METADIR[1]} is missing; run "npm run build"`);
  console.log(describeMachine());
  const lab = await openLab(settings);
  let exitCode = 0;
  for (const name of scenarios) {
    console.log(`\n## ${name}`);
    try {
      const report = await SCENARIOS[name]!(lab, workloads);
      console.log(`\n${formatReport(report)}`);
      if (write) writeFigures(name, report, ['npm run bench --', name, ...givenOptions()].join(' '));
      if (report.goals.some(({ met }) => !met)) exitCode ||= 1;
    } catch (error) {
      console.error(`error: ${name}: ${(error as Error).message}`);
      exitCode = 2;
    }
  }
  if (write) console.log('\nNow check the text of docs/performance.md, and Speed in README.md, against these figures.');
  return exitCode;
}

// Exiting is what stops the targets.
process.exit(await main().catch((error: Error) => command.error(`error: ${error.message}`)));
