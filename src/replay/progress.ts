import { statSync } from 'node:fs';
import type { Counts } from './replay.ts';

/** On a terminal one line is rewritten. Elsewhere a line is added after a second, and then every ten. */
const TICK = 250;
const [FIRST_LINE, TICKS_A_LINE] = [4, 40];

/** 0 if it cannot be known, as for a pipe. */
function totalSize(paths: readonly string[]): number {
  try {
    const sizes = paths.map((path) => (path === '-' ? 0 : statSync(path).size));
    return sizes.includes(0) ? 0 : sizes.reduce((sum, size) => sum + size, 0);
  } catch {
    return 0;
  }
}

/** Shows on standard error how far a replay has come. Returns what ends that. */
export function showProgress(paths: readonly string[], counts: Counts): () => void {
  const { stderr } = process;
  const total = totalSize(paths);
  let ticks = 0;
  const timer = setInterval(() => {
    const share = total > 0 ? ` (${Math.min(100, Math.floor((100 * counts.bytes) / total))}%)` : '';
    const text = `${counts.lines} lines read${share}, ${counts.sent} searches sent`;
    if (stderr.isTTY) stderr.write(`\r${text}\u001B[K`);
    else if (++ticks % TICKS_A_LINE === FIRST_LINE) stderr.write(`${text}\n`);
  }, TICK);
  return () => {
    clearInterval(timer);
    if (stderr.isTTY) stderr.write('\r\u001B[K');
  };
}
