import { oneLine } from '../log/formats.ts';
import { foldDn } from './digest.ts';
import { type Client, type Finding, type Group, OTHERS, type Report } from './report.ts';

export const Exit = { same: 0, different: 1, trouble: 2 } as const;

/** One may be chance, as when the rehearsal ends just then. */
const TELLING_FAILURES = 2;

function sum<T>(items: readonly T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

function who(identity: string): string {
  return identity === '' ? 'anonymous' : identity;
}

/** Among clients that are counted together, one that was never compared cannot be ruled out. */
function neverCompared({ identity, compared, notCompared }: Client): boolean {
  return (compared === 0 || identity === OTHERS) && notCompared.some(({ missed }) => missed);
}

/** Why "no difference" cannot be said. */
function doubts({ troubles, clients, groups }: Report): string[] {
  const unseen = clients.filter(neverCompared).map(({ identity }) => `nothing could be compared for ${who(identity)}`);
  const partlySeen = new Set(clients.filter(({ compared }) => compared > 0).map(({ identity }) => foldDn(identity)));
  const unseenShapes = groups
    .filter(
      ({ identity, compared, failed }) =>
        compared === 0 && failed >= TELLING_FAILURES && partlySeen.has(foldDn(identity)),
    )
    .map(({ identity, shape }) => `for ${who(identity)}, this could never be compared: ${shape}`);
  const all = [...troubles, ...unseen, ...unseenShapes];
  if (all.length > 0 || clients.some(({ compared }) => compared > 0)) return all;
  return ['no traffic was seen that could be compared'];
}

export function exitCodeOf(report: Report): number {
  if (report.clients.some(({ different }) => different > 0)) return Exit.different;
  return doubts(report).length > 0 ? Exit.trouble : Exit.same;
}

function meanLatency(groups: readonly Group[]): { before: number; after: number } {
  const compared = sum(groups, (group) => group.compared) || 1;
  const mean = (side: 'before' | 'after'): number =>
    Number((sum(groups, ({ milliseconds }) => milliseconds[side]) / compared).toFixed(3));
  return { before: mean('before'), after: mean('after') };
}

function latency(groups: readonly Group[]): string {
  const { before, after } = meanLatency(groups);
  return `mean latency ${before.toFixed(2)} ms -> ${after.toFixed(2)} ms`;
}

const LABELS: Record<Finding['kind'], string> = {
  result: 'other result',
  entriesLost: 'entries lost',
  entriesGained: 'entries gained',
  attributeLost: 'attribute lost',
  attributeGained: 'attribute gained',
  attributeChanged: 'attribute changed',
  references: 'other references',
};

function findingLines({ kind, name, entries, requests, example }: Finding): string[] {
  const extent = `${entries > 0 ? `${counted(entries, 'entry', 'entries')} in ` : ''}${counted(requests, 'request')}`;
  return [
    `    ${LABELS[kind]}: ${name === '' ? '' : `${name}, `}${extent}`,
    `      example: base "${example.base}" filter ${example.filter}`,
  ];
}

function groupLines(group: Group): string[] {
  return [
    `  ${group.shape}`,
    `    ${group.different} of ${group.compared} differ; ${latency([group])}`,
    ...group.findings.flatMap(findingLines),
  ];
}

const MOST_SLOWER = 5;

/** The shapes with the same answers that take twice as long, and a millisecond more. */
function slowerLines(groups: readonly Group[]): string[] {
  const delay = ({ milliseconds, compared }: Group): number => (milliseconds.after - milliseconds.before) / compared;
  return groups
    .filter(
      (group) => !group.different && delay(group) >= 1 && group.milliseconds.after >= 2 * group.milliseconds.before,
    )
    .sort((a, b) => delay(b) - delay(a))
    .slice(0, MOST_SLOWER)
    .map((group) => `  ${who(group.identity)}: ${group.shape}: ${latency([group])}`);
}

function verdict(report: Report): string {
  const { clients, groups } = report;
  const [compared, different] = [sum(clients, (one) => one.compared), sum(clients, (one) => one.different)];
  const extent = `${counted(compared, 'request')} compared${compared > 0 ? `; ${latency(groups)}` : ''}.`;
  if (different > 0) return `Differences in ${different} of ${extent}`;
  return exitCodeOf(report) === Exit.same ? `No difference in ${extent}` : `No verdict: ${extent}`;
}

/** The report for people. `omitted` heads the requests that were not compared. */
export function formatReport(report: Report, omitted = 'Not compared'): string {
  const byClient = new Map<string, string[]>();
  for (const group of report.groups.filter(({ different }) => different > 0)) {
    const key = foldDn(group.identity);
    byClient.set(key, [...(byClient.get(key) ?? [who(group.identity)]), ...groupLines(group)]);
  }
  const headed = (heading: string, lines: string[]): string[] => (lines.length > 0 ? [`${heading}:`, ...lines] : []);
  const omissions = report.clients.flatMap(({ identity, notCompared }) =>
    notCompared.map(({ reason, count }) => `  ${who(identity)}: ${count}, ${reason}`),
  );
  const paragraphs = [
    ...byClient.values(),
    headed('The same answers, but slower', slowerLines(report.groups)),
    headed(omitted, omissions),
    report.notes,
    [...doubts(report).map((text) => `Trouble: ${text}`), verdict(report)],
  ];
  const texts = paragraphs.filter((lines) => lines.length > 0).map((lines) => lines.map(oneLine).join('\n'));
  return `${texts.join('\n\n')}\n`;
}

/** The report for programs, with the command's own fields from `more`. */
export function formatReportJson(report: Report, more: object = {}): string {
  const { clients, groups, notes } = report;
  const whole = {
    exitCode: exitCodeOf(report),
    compared: sum(clients, ({ compared }) => compared),
    different: sum(clients, ({ different }) => different),
    meanMilliseconds: meanLatency(groups),
    troubles: doubts(report),
    notes,
    ...more,
    clients,
    groups: groups.map((group) => ({ ...group, milliseconds: undefined, meanMilliseconds: meanLatency([group]) })),
  };
  // JSON leaves these as they are, and a terminal may act on them.
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(whole, undefined, 2).replace(/[\x7f-\x9f\u2028\u2029]/g, escape)}\n`;
}
