import { readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { ENTRY_FILE_SUFFIX } from '../../../ldap/ldif/entry-file.ts';
import { ConfigError } from '../../error.ts';
import { isMissing } from '../folder.ts';

/** The content of the entry files, by their path below slapd.d. */
export type Files = ReadonlyMap<string, Buffer>;

export const ROOT_STEM = 'cn=config';
/** metadir's own files, which slapd ignores. */
export const OWN_FOLDER = '.metadir';

const MAX_FILE_BYTES = 16 << 20;
/** Deeper than any entry; it also ends a loop of symbolic links. */
const MAX_DEPTH = 6;
/** File times are coarse: a file read this soon after a change could change again and keep its times. */
const RACY_MS = 25;

export function sameFiles(a: Files, b: Files): boolean {
  if (a.size !== b.size) return false;
  for (const [path, content] of a) if (content !== b.get(path) && !b.get(path)?.equals(content)) return false;
  return true;
}

function unchanged(a: Stats, b: Stats): boolean {
  return a.ino === b.ino && a.size === b.size && a.ctimeMs === b.ctimeMs && a.mtimeMs === b.mtimeMs;
}

/** Reads slapd.d, and of its files only those that changed since the last time. */
export class Scanner {
  readonly #root: string;
  #cache = new Map<string, { stats: Stats; content: Buffer; settled: boolean }>();

  constructor(root: string) {
    this.#root = root;
  }

  scan(): Map<string, Buffer> {
    const files = new Map<string, Buffer>();
    this.#visit(ROOT_STEM + ENTRY_FILE_SUFFIX, 0, files);
    this.#visit(ROOT_STEM, 0, files);
    for (const path of this.#cache.keys()) if (!files.has(path)) this.#cache.delete(path);
    return files;
  }

  /** Whether a file has come, gone or changed since the last scan. */
  touched(path: string): boolean {
    const before = this.#cache.get(path)?.stats;
    const now = statSync(`${this.#root}/${path}`, { throwIfNoEntry: false });
    return before && now ? !unchanged(before, now) : before !== now;
  }

  #visit(path: string, depth: number, files: Map<string, Buffer>): void {
    const full = `${this.#root}/${path}`;
    try {
      const stats = statSync(full, { throwIfNoEntry: false });
      if (stats?.isFile() && path.endsWith(ENTRY_FILE_SUFFIX)) files.set(path, this.#read(path, full, stats));
      if (!stats?.isDirectory() || depth >= MAX_DEPTH) return;
      // Editors keep their locks and drafts in dot files.
      for (const name of readdirSync(full)) if (name[0] !== '.') this.#visit(`${path}/${name}`, depth + 1, files);
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      if (!isMissing(error)) throw new ConfigError(`cannot read ${full}: ${(error as Error).message}`);
    }
  }

  #read(path: string, full: string, stats: Stats): Buffer {
    const cached = this.#cache.get(path);
    if (cached?.settled && unchanged(cached.stats, stats)) return cached.content;
    if (stats.size > MAX_FILE_BYTES) throw new ConfigError(`${full} is larger than ${MAX_FILE_BYTES >> 20} MB`);
    // Whole seconds mean a file system that keeps no finer times.
    const settled = Date.now() - stats.ctimeMs > (stats.ctimeMs % 1000 === 0 ? 2000 : RACY_MS);
    const content = readFileSync(full);
    this.#cache.set(path, { stats, content, settled });
    return content;
  }
}
