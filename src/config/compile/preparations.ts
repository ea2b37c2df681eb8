import type { Prepared } from './build.ts';
import type { Claims } from './claims.ts';

/** Runs `work` between a generation's preparations and their end. It says whether the generation went live. */
export async function withPreparations(
  { preparations }: Claims,
  work: () => Promise<boolean> | boolean,
): Promise<void> {
  const made: Prepared[] = [];
  let isLive = false;
  try {
    for (const prepare of preparations) {
      const prepared = await prepare();
      if (prepared) made.push(prepared);
    }
    isLive = await work();
  } finally {
    await Promise.allSettled(made.map((prepared) => (isLive ? prepared.complete() : prepared.undo())));
  }
}
