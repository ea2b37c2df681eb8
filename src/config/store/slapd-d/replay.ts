// What the journal says that the files should be.
import { readFileSync } from 'node:fs';
import type { Step } from '../history.ts';
import { checksum } from '../log-format.ts';
import type { Files } from './scan.ts';

export interface FileChange {
  readonly path: string;
  /** Null removes the file. */
  readonly content: string | null;
  /** The checksum of what it held before; null if it was not there. */
  readonly was: string | null;
}

export interface Commit {
  readonly step: Step;
  readonly files: readonly FileChange[];
}

/** Says that all commits above it were carried out. That holds until the machine restarts, synced or not. */
interface Done {
  readonly doneInBoot: string;
}

export type JournalRecord = Commit | Done;

/** For a chroot, which has no /proc. */
let lastRead = '';

/** Empty where the system has no such thing; the journal is then always replayed. */
export function bootId(): string {
  try {
    return (lastRead = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim());
  } catch {
    return lastRead;
  }
}

/** The position of the first record that may not have reached the files. */
export function firstPending(records: readonly JournalRecord[]): number {
  const boot = records.length > 0 ? bootId() : '';
  return records.findLastIndex((record) => 'doneInBoot' in record && boot !== '' && record.doneInBoot === boot) + 1;
}

export function commitsOf(records: readonly JournalRecord[]): Commit[] {
  return records.filter((record) => 'step' in record);
}

/** Whether a crash can have left `found`: an earlier version, or the start of one whose rest never reached the disk. */
function isOurs(found: Buffer, versions: readonly FileChange[]): boolean {
  const sum = checksum(found);
  const zeros = found.indexOf(0);
  const start = found.toString('latin1', 0, zeros < 0 ? undefined : zeros);
  if (zeros >= 0 && found.subarray(zeros).some((byte) => byte !== 0)) return versions.some(({ was }) => was === sum);
  return versions.some(({ was, content }) => was === sum || content?.startsWith(start));
}

/** What must still be done to `files`. A file that somebody has edited since is left alone, and listed in `edited`. */
export function outstanding(commits: readonly Commit[], files: Files): { changes: FileChange[]; edited: string[] } {
  const versionsByPath = new Map<string, FileChange[]>();
  for (const change of commits.flatMap((commit) => commit.files)) {
    if (!versionsByPath.get(change.path)?.push(change)) versionsByPath.set(change.path, [change]);
  }
  const changes: FileChange[] = [];
  const edited: string[] = [];
  for (const [path, versions] of versionsByPath) {
    const found = files.get(path);
    const last = versions.at(-1)!;
    if ((found?.toString('latin1') ?? null) === last.content) continue;
    if (!found || isOurs(found, versions)) changes.push(last);
    else edited.push(path);
  }
  return { changes, edited };
}

export function applyChanges(files: Map<string, Buffer>, changes: readonly FileChange[]): Map<string, Buffer> {
  for (const { path, content } of changes) {
    if (content === null) files.delete(path);
    else files.set(path, Buffer.from(content, 'latin1'));
  }
  return files;
}
