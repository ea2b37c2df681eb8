import { readFile } from 'node:fs/promises';

/** Known on Linux only. */
export async function maxFileDescriptors(): Promise<number | undefined> {
  const limits = await readFile('/proc/self/limits', 'utf8').catch(() => '');
  return Number(/^Max open files +(\d+)/m.exec(limits)?.[1]) || undefined;
}
