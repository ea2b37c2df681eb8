// Processes and files that last no longer than the benchmark, however it ends.
import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';

export const PROJECT = join(import.meta.dirname, '../../..');

const scratch = mkdtempSync(join(tmpdir(), 'metadir-bench-'));
const children = new Set<ChildProcess>();

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

export function scratchFolder(): string {
  return mkdtempSync(join(scratch, 'part-'));
}

export function launch([program, ...args]: readonly string[], options: SpawnOptions = {}): ChildProcess {
  const child = spawn(program!, args, options);
  children.add(child);
  return child.on('close', () => children.delete(child));
}

/** Resolves with what a program printed, once it has succeeded. */
export async function outputOf(child: ChildProcess): Promise<string> {
  let [output, errors] = ['', ''];
  child.stdout!.on('data', (text) => (output += text));
  child.stderr!.on('data', (text) => (errors += text));
  const [code, signal] = await once(child, 'close');
  if (code !== 0) throw new Error(`${basename(child.spawnfile)}: ${errors.trim() || `ended with ${signal ?? code}`}`);
  return output;
}

export function run(argv: readonly string[], timeoutSeconds = 300): Promise<string> {
  return outputOf(launch(argv, { timeout: Math.ceil(timeoutSeconds * 1000), killSignal: 'SIGKILL' }));
}

/** User and system time so far. Linux counts it in hundredths of a second. */
export function cpuSeconds(pids: readonly number[]): number {
  const ticks = pids.flatMap((pid) =>
    readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ').slice(11, 13),
  );
  return ticks.reduce((sum, count) => sum + Number(count), 0) / 100;
}

export async function freeUrl(scheme: 'ldap' | 'ldaps'): Promise<string> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return `${scheme}://127.0.0.1:${port}`;
}
