import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { flatten, unflatten } from '../flat-tree.ts';
import { Folder, isMissing } from '../folder.ts';
import { formatHeader, formatRecord, parseLog } from '../log-format.ts';
import type { StoreLog } from '../refusals.ts';
import type { Stored } from '../store.ts';
import type { EtcdAddress } from './address.ts';
import { BackgroundWork } from './background-work.ts';

interface Copy {
  readonly hosts: readonly string[];
  readonly revision: number;
  readonly tree: Record<string, string>;
}

function stateFolder({ options }: EtcdAddress): string {
  const { STATE_DIRECTORY: fromSystemd, XDG_STATE_HOME: userState } = process.env;
  const given = options.state ?? fromSystemd?.split(':')[0];
  if (given) return given;
  if (userState) return join(userState, 'metadir');
  return process.getuid?.() === 0 ? '/var/lib/metadir' : join(homedir(), '.local/state/metadir');
}

/** The revision that this node served last, from which it can start while etcd is down or holds one that it cannot serve. */
export class LocalCopy {
  readonly #address: EtcdAddress;
  readonly #log: StoreLog;
  readonly #name: string;
  readonly #saving = new BackgroundWork(() => this.#write());
  #latest: Stored | undefined;
  #failing = false;

  constructor(address: EtcdAddress, log: StoreLog) {
    this.#address = address;
    this.#log = log;
    this.#name = `etcd-${encodeURIComponent(address.prefix.slice(1, -1))}`;
  }

  /** A copy from a cluster that has no member in common with ours is somebody else's configuration. */
  read(): Stored | undefined {
    try {
      const folder = new Folder(stateFolder(this.#address));
      const [copy] = parseLog<Copy>(folder.read(this.#name), 'copy', folder.path(this.#name)).records;
      if (!copy?.hosts.some((host) => this.#address.hosts.includes(host))) return undefined;
      return { revision: copy.revision, tree: unflatten(new Map(Object.entries(copy.tree))) };
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  save(stored: Stored): void {
    if (stored === this.#latest) return;
    this.#latest = stored;
    this.#saving.request();
  }

  close(): Promise<void> {
    return this.#saving.finished();
  }

  async #write(): Promise<void> {
    const { revision, tree } = this.#latest!;
    const copy: Copy = { hosts: this.#address.hosts, revision, tree: Object.fromEntries(flatten(tree)) };
    try {
      const path = stateFolder(this.#address);
      mkdirSync(path, { recursive: true, mode: 0o700 });
      const content = formatHeader('copy') + formatRecord(copy);
      // Nodes on one machine may share the folder.
      await new Folder(path).replace(this.#name, content, `${this.#name}.${process.pid}`);
      this.#failing = false;
    } catch (error) {
      const fix = 'name a writable folder with state= in the etcd URL';
      if (!this.#failing)
        this.#log.warn(`cannot keep a copy to start from without etcd: ${(error as Error).message}; ${fix}`);
      this.#failing = true;
    }
  }
}
