// The scenarios that measure time.
import { searchRequest } from '../../../src/ldap/request.ts';
import { drawChart } from './chart.ts';
import { connect, succeed } from './client.ts';
import { type Backend, plainConfig, realisticConfig, virtualSuffix } from './configs.ts';
import type { Lab } from './lab.ts';
import type { Load } from './load.ts';
import { type Entrant, type Outcome, race, type Standing, STANDING_HEADINGS, standingRow } from './race.ts';
import { atLeast, atMost, figure, type Goal, median, type Report } from '../support/report.ts';
import { METADIR, Server, type ServerOptions, SLAPD } from './server.ts';

/** `floor` is the least throughput that metadir aims at, as a multiple of slapd's. */
export const WORKLOADS = {
  single: { operation: 'find', clients: 1, floor: 1.25 },
  lookup: { operation: 'find', clients: 32, floor: 1.4 },
  fanout: { operation: 'find', clients: 32, fromRoot: true, floor: 1.6 },
  bind: { operation: 'bind', clients: 32, floor: 2.5 },
  login: { operation: 'login', clients: 16, floor: 2.5 },
  group: { operation: 'group', clients: 2, floor: 10 },
  dump: { operation: 'dump', clients: 1, floor: 1.7 },
  crowd: { operation: 'find', clients: 500, floor: 2 },
} as const satisfies Record<string, Load & { floor: number }>;

export type Workload = keyof typeof WORKLOADS;

/** A login is mostly its handshake, so it is measured with OpenSSL's first choice, GnuTLS's, and a costly one. */
const REALISTIC_LOADS: Record<string, Load> = {
  lookup: { ...WORKLOADS.lookup, curve: 'X25519' },
  bind: { ...WORKLOADS.bind, curve: 'X25519' },
  group: { ...WORKLOADS.group, curve: 'X25519' },
  'login, X25519': { ...WORKLOADS.login, curve: 'X25519' },
  'login, P-256': { ...WORKLOADS.login, curve: 'P-256' },
  'login, P-384': { ...WORKLOADS.login, curve: 'P-384' },
};
const STARTS = 5;

interface Setup extends ServerOptions {
  readonly config: (lab: Lab, backend: Backend) => string;
  /** Those of slapd's that accept the configuration. */
  readonly backends: readonly Backend[];
}

const PLAIN: Setup = { config: plainConfig, backends: ['meta', 'asyncmeta'] };
const REALISTIC: Setup = { config: realisticConfig, backends: ['meta'], tls: true, stats: true };

interface Comparison<Name extends string = string> extends Outcome {
  readonly workload: Name;
  readonly metadir: Standing;
  /** The fastest of its backends. */
  readonly slapd: Standing;
  readonly ratio: number;
}

/** Every workload meets newly started proxies, so that none inherits another's pools or memory. */
async function compare<Name extends string>(
  lab: Lab,
  workload: Name,
  load: Load,
  { config, backends, ...options }: Setup,
): Promise<Comparison<Name>> {
  console.error(`  ${workload}`);
  const proxies: Entrant[] = [];
  const enter = async (name: string, program: readonly string[], backend: Backend): Promise<void> => {
    const server = await Server.start(program, config(lab, backend), options);
    proxies.push({ name, server, mayFail: program === SLAPD, logs: options.stats });
  };
  try {
    for (const backend of backends) await enter(`slapd ${backend}`, SLAPD, backend);
    await enter('metadir', METADIR, 'meta');
    const direct = { name: 'no proxy', server: lab.targets[0].server };
    const outcome = await race(lab, [direct, ...proxies], load);
    const metadir = outcome.standings.at(-1)!;
    const [slapd] = outcome.standings.slice(1, -1).sort((a, b) => b.rate - a.rate);
    if (!slapd) throw new Error(`there is nothing to compare with: ${outcome.failures.join('; ')}`);
    return { ...outcome, workload, metadir, slapd, ratio: metadir.rate / slapd.rate };
  } finally {
    for (const { server } of proxies) await server.stop();
  }
}

function tabulate(comparisons: readonly Comparison[]): Pick<Report, 'table' | 'notes'> {
  const rows = comparisons.flatMap(({ workload, standings }) =>
    standings.map((standing, i) => [i === 0 ? workload : '', ...standingRow(standing)]),
  );
  return {
    table: [['Workload', ...STANDING_HEADINGS], ...rows],
    notes: comparisons.flatMap(({ workload, failures }) => failures.map((failure) => `On ${workload}, ${failure}.`)),
  };
}

export async function throughput(lab: Lab, workloads: readonly Workload[]): Promise<Report> {
  const comparisons: Comparison<Workload>[] = [];
  for (const workload of workloads) comparisons.push(await compare(lab, workload, WORKLOADS[workload], PLAIN));
  const kindsOfGoal: ((comparison: Comparison<Workload>) => Goal)[] = [
    ({ workload, ratio }) => atLeast(`${workload}, throughput over slapd's`, ratio, WORKLOADS[workload].floor, '×'),
    ({ workload, metadir, slapd }) => atMost(`${workload}, CPU time over slapd's`, metadir.cpu / slapd.cpu, 0.5, '×'),
    ({ workload, metadir, slapd }) => atMost(`${workload}, p99 over slapd's`, metadir.p99 / slapd.p99, 1, '×'),
    ({ workload, metadir }) => atMost(`${workload}, memory`, metadir.peakMiB, 128, ' MiB'),
  ];
  return {
    ...tabulate(comparisons),
    goals: kindsOfGoal.flatMap((goal) => comparisons.map(goal)),
    chart: drawChart(
      comparisons.map(({ workload, ratio }) => ({ label: workload, ratio, goal: WORKLOADS[workload].floor })),
    ),
  };
}

export async function realistic(lab: Lab): Promise<Report> {
  const comparisons: Comparison[] = [];
  for (const [name, load] of Object.entries(REALISTIC_LOADS))
    comparisons.push(await compare(lab, name, load, REALISTIC));
  const goals = comparisons.map(({ workload, ratio }) =>
    atLeast(`${workload}, throughput over slapd's`, ratio, 1.2, '×'),
  );
  return { ...tabulate(comparisons), goals };
}

export async function targets(lab: Lab): Promise<Report> {
  const entrants: Entrant[] = [];
  try {
    for (const count of [2, lab.targetCount]) {
      const server = await Server.start(METADIR, plainConfig(lab, 'meta', count));
      entrants.push({ name: `metadir, ${count} targets`, server });
    }
    const { standings } = await race(lab, entrants, WORKLOADS.lookup);
    const ratio = standings[1]!.rate / standings[0]!.rate;
    return {
      table: [STANDING_HEADINGS, ...standings.map(standingRow)],
      goals: [atLeast(`Throughput with ${lab.targetCount} targets over that with 2`, ratio, 0.9, '×')],
    };
  } finally {
    for (const { server } of entrants) await server.stop();
  }
}

async function millisecondsToFirstAnswer(server: Server): Promise<number> {
  const connection = await connect(server);
  const person = `uid=a0,ou=people,${virtualSuffix('a')}`;
  const { entries } = await succeed(connection, searchRequest(person, 'base'));
  const elapsed = performance.now() - server.launchedAt;
  connection.close();
  if (entries[0]?.dn !== person) throw new Error(`the first answer lacks ${person}`);
  return elapsed;
}

export async function startup(lab: Lab): Promise<Report> {
  const start = async (program: readonly string[]): Promise<number> =>
    (await Server.start(program, plainConfig(lab))).during(millisecondsToFirstAnswer);
  const times = { 'slapd meta': [] as number[], metadir: [] as number[] };
  for (let n = 0; n < STARTS; n++) {
    times['slapd meta'].push(await start(SLAPD));
    times.metadir.push(await start(METADIR));
  }
  const rows = Object.entries(times).map(([name, all]) => [name, figure(median(all)), figure(Math.max(...all))]);
  return {
    table: [['Server', 'Median ms', 'Slowest ms'], ...rows],
    goals: [atMost('Time to the first answer', median(times.metadir), 300, ' ms')],
  };
}
