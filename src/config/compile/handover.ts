// What is due when one generation is to take the place of another, by what each has claimed.
import type { Logger } from '../../log/logger.ts';
import type { ConfigError } from '../error.ts';
import type { Prepared } from './build.ts';
import type { Claims } from './claims.ts';

export function newWarnings(old: Claims | undefined, next: Claims): ConfigError[] {
  return [...next.warnings.values()].filter(({ message }) => !old?.warnings.has(message));
}

export async function runNewProbes(old: Claims, next: Claims): Promise<void> {
  const fresh = [...next.probes].filter(([key]) => !old.probes.has(key));
  for (const outcome of await Promise.allSettled(fresh.map(([, check]) => check()))) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}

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

/** The change is stored by now, so a hook that breaks its promise not to throw cannot be allowed to stop it. */
export function switchHooks(old: Claims | undefined, next: Claims | undefined, log: Logger): void {
  const guarded = (step: () => unknown): void => {
    try {
      step();
    } catch (error) {
      log.error(`a part of the configuration failed to start or stop: ${String(error)}`);
    }
  };
  for (const hook of old?.hooks ?? []) if (!next?.hooks.has(hook)) guarded(() => hook.stop?.());
  for (const hook of next?.hooks ?? []) if (!old?.hooks.has(hook)) guarded(() => (hook.stop = hook.start()));
}
