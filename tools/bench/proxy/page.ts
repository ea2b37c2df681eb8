// Keeps the figures in docs/performance.md: each scenario's stand between its own two markers.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, machine, release, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { formatReport, type Report } from '../support/report.ts';
import { SLAPD } from './server.ts';
import { PROJECT } from '../support/system.ts';

const PAGE = join(PROJECT, 'docs/performance.md');
const CHART = 'performance.svg';

export function describeMachine(): string {
  const { version } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8')) as { version: string };
  const slapd = /slapd (\d[\d.]*)/.exec(spawnSync(SLAPD[0]!, ['-VV'], { encoding: 'utf8' }).stderr)?.[1];
  const processor = `${availableParallelism()} cores (${cpus()[0]?.model.trim()}, ${machine()})`;
  const system = `${Math.round(totalmem() / 2 ** 30)} GiB, ${type()} ${/^[\d.]+/.exec(release())?.[0]}`;
  return `${processor}, ${system}; metadir ${version}, Node.js ${process.versions.node}, slapd ${slapd}`;
}

/** `command` is the one that repeats the measurement. */
export function writeFigures(scenario: string, report: Report, command: string): void {
  const page = readFileSync(PAGE, 'utf8');
  const [opening, closing] = [`<!-- figures: ${scenario} -->`, `<!-- end: ${scenario} -->`];
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`${PAGE} needs the lines ${opening} and ${closing}`);
  const blocks = [formatReport(report), `\`${command}\` on ${describeMachine()}.`];
  if (report.chart) {
    writeFileSync(join(PAGE, '..', CHART), report.chart);
    blocks.unshift(`![metadir's throughput as a multiple of slapd's, for each workload](${CHART})`);
  }
  writeFileSync(PAGE, [page.slice(0, start) + opening, ...blocks, page.slice(end)].join('\n\n'));
}
