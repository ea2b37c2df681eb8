// Puts several servers under the same load, in turns, so that a passing disturbance does not fall on one alone.
import type { Lab } from './lab.ts';
import { applyLoad, type Load, type Sample } from './load.ts';
import { figure, median } from '../support/report.ts';
import type { Server } from './server.ts';

/** A request and its result make a line each, and no line is this short. */
const LEAST_LOG_BYTES = 50;

export interface Entrant {
  readonly name: string;
  readonly server: Server;
  /** Its failure is noted, and does not end the race. */
  readonly mayFail?: boolean;
  /** Must be seen to log every operation. */
  readonly logs?: boolean;
}

export interface Standing extends Omit<Sample, 'operations'> {
  readonly name: string;
  readonly peakMiB: number;
}

export interface Outcome {
  readonly standings: readonly Standing[];
  readonly failures: readonly string[];
}

export const STANDING_HEADINGS = ['Server', 'ops/s', 'CPU µs/op', 'p50 µs', 'p99 µs', 'MiB', 'Generator %'];

export function standingRow({ name, rate, cpu, p50, p99, peakMiB, generator }: Standing): string[] {
  return [name, figure(rate), figure(cpu), ...[p50, p99, peakMiB, generator].map((value) => figure(Math.round(value)))];
}

async function takeTurn(lab: Lab, { server, logs }: Entrant, load: Load): Promise<Sample> {
  const sample = await applyLoad(lab, server, load);
  if (logs && server.drainLog() < sample.operations * LEAST_LOG_BYTES) throw new Error('operations were not logged');
  return sample;
}

function standing({ name, server }: Entrant, samples: readonly Sample[]): Standing {
  const of = (key: keyof Sample): number => median(samples.map((sample) => sample[key]));
  const { peakMiB } = server;
  return {
    name,
    rate: of('rate'),
    cpu: of('cpu'),
    p50: of('p50'),
    p99: of('p99'),
    generator: of('generator'),
    peakMiB,
  };
}

/** Round 0 warms up, and is not counted. */
export async function race(lab: Lab, entrants: readonly Entrant[], load: Load): Promise<Outcome> {
  const remaining = new Map(entrants.map((entrant) => [entrant, [] as Sample[]]));
  const failures: string[] = [];
  for (let round = 0; round <= lab.rounds; round++) {
    for (const [entrant, samples] of remaining) {
      try {
        const sample = await takeTurn(lab, entrant, load);
        if (round > 0) samples.push(sample);
      } catch (cause) {
        const failure = `${entrant.name} failed (${(cause as Error).message})`;
        if (!entrant.mayFail) throw new Error(failure, { cause });
        failures.push(failure);
        remaining.delete(entrant);
        await entrant.server.stop();
      }
    }
  }
  return { standings: [...remaining].map(([entrant, samples]) => standing(entrant, samples)), failures };
}
