// The file operations of a store that is kept in a folder.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { ENTRY_FILE_MODE, ENTRY_FOLDER_MODE } from '../../ldap/ldif/entry-file.ts';

const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT';
}

/** Paths are relative to its root. Only waiting for the disk is asynchronous: the rest is faster done at once. */
export class Folder {
  readonly root: string;
  /** Set where root works in another user's folder, so that a server running as that user can read what we write. */
  readonly #owner: { uid: number; gid: number } | undefined;

  constructor(root: string) {
    this.root = root;
    const stats = fs.statSync(root);
    this.#owner = process.getuid?.() === 0 && stats.uid !== 0 ? stats : undefined;
  }

  path(relative: string): string {
    return `${this.root}/${relative}`;
  }

  read(path: string): Buffer | undefined {
    try {
      return fs.readFileSync(this.path(path));
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  size(path: string): number {
    return fs.statSync(this.path(path), { throwIfNoEntry: false })?.size ?? 0;
  }

  /** Returns whether it had to be made. */
  makeFolder(path: string, mode = ENTRY_FOLDER_MODE): boolean {
    if (fs.existsSync(this.path(path))) return false;
    fs.mkdirSync(this.path(path), mode);
    if (this.#owner) fs.chownSync(this.path(path), this.#owner.uid, this.#owner.gid);
    return true;
  }

  write(path: string, content: Buffer | string, flags: 'w' | 'a' = 'w'): void {
    const descriptor = fs.openSync(this.path(path), flags, ENTRY_FILE_MODE);
    try {
      if (this.#owner) fs.fchownSync(descriptor, this.#owner.uid, this.#owner.gid);
      fs.writeFileSync(descriptor, content);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  /** Leaves the old content or the new, also after a power loss. */
  async replace(path: string, content: Buffer | string, draft = `${path}.new`): Promise<void> {
    this.write(draft, content);
    await this.flush(draft);
    this.rename(draft, path);
    await this.flush(dirname(path));
  }

  truncate(path: string, size: number): void {
    fs.truncateSync(this.path(path), size);
  }

  rename(from: string, to: string): void {
    fs.renameSync(this.path(from), this.path(to));
  }

  remove(path: string): void {
    try {
      fs.unlinkSync(this.path(path));
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  removeTree(path: string): void {
    fs.rmSync(this.path(path), { recursive: true, force: true });
  }

  removeIfEmpty(path: string): void {
    try {
      fs.rmdirSync(this.path(path));
    } catch {
      // It holds other entries, or files of the user's.
    }
  }

  /** Throws unless a file can be renamed from `source` into `path`. */
  checkWritable(path: string, source: string): void {
    fs.accessSync(this.path(path), fs.constants.W_OK | fs.constants.X_OK);
    if (fs.statSync(this.path(path)).dev === fs.statSync(this.path(source)).dev) return;
    throw new Error(`${this.path(path)} is on another file system than ${this.path(source)}`);
  }

  /** Waits until a file or folder, if it is still there, is on the disk. */
  async flush(path: string, what: 'all' | 'data' = 'all'): Promise<void> {
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(this.path(path), 'r');
      await (what === 'data' ? fdatasync : fsync)(descriptor);
    } catch (error) {
      if (!isMissing(error)) throw error;
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  /** Flushes these files and every folder above them. */
  async flushAll(paths: Iterable<string>): Promise<void> {
    const all = new Set(paths);
    for (const path of all) all.add(dirname(path));
    for (const path of all) await this.flush(path);
  }
}
