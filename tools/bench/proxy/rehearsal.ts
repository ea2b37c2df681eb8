import { once } from 'node:events';
import { atMost, figure, median, type Report } from '../support/report.ts';
import { launch } from '../support/system.ts';
import { plainConfig } from './configs.ts';
import type { Lab } from './lab.ts';
import { applyLoad, type Sample } from './load.ts';
import { configFile, METADIR, Server } from './server.ts';
import { WORKLOADS } from './speed.ts';

const ADMIN = 'database config\nrootpw secret\n';

/** One round of load, inside a rehearsal that must find no difference. */
async function whileRehearsing(lab: Lab, server: Server, candidate: string): Promise<Sample> {
  const flags = ['-H', server.url, '-D', 'cn=config', '-w', 'secret', '--for', String(Math.ceil(lab.seconds) + 1)];
  const command = launch([...METADIR, 'rehearse', ...flags, candidate], { stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(command, 'close');
  await Promise.race([once(command.stderr!, 'data'), ended]);
  const sample = await applyLoad(lab, server, WORKLOADS.lookup);
  const [code] = (await ended) as [number];
  if (code !== 0) throw new Error(`metadir rehearse exited with ${code}`);
  return sample;
}

function row(name: string, samples: readonly Sample[]): string[] {
  return [name, ...(['rate', 'cpu', 'p50', 'p99'] as const).map((key) => figure(median(samples.map((it) => it[key]))))];
}

/** One server takes turns with and without, and each round is held against its neighbour. */
export async function rehearsal(lab: Lab): Promise<Report> {
  const candidate = configFile(`${plainConfig(lab, 'meta', 3)}${ADMIN}`);
  return (await Server.start(METADIR, `${plainConfig(lab)}${ADMIN}`, { stored: true })).during(async (server) => {
    const [plain, rehearsed]: [Sample[], Sample[]] = [[], []];
    await applyLoad(lab, server, WORKLOADS.lookup);
    await whileRehearsing(lab, server, candidate);
    for (let round = 0; round < lab.rounds; round++) {
      plain.push(await applyLoad(lab, server, WORKLOADS.lookup));
      rehearsed.push(await whileRehearsing(lab, server, candidate));
    }
    const cost = 100 * (1 - median(rehearsed.map(({ rate }, round) => rate / plain[round]!.rate)));
    return {
      table: [['metadir', 'ops/s', 'CPU µs/op', 'p50 µs', 'p99 µs'], row('alone', plain), row('rehearsing', rehearsed)],
      goals: [atMost('Throughput that a rehearsal costs lookup', cost, 10, '%')],
    };
  });
}
