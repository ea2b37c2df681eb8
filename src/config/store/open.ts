import { completeTree } from '../model/layout.ts';
import { stampChanges } from '../model/stamps.ts';
import { CONFIG_DN, type ConfigNode } from '../model/tree.ts';
import type { Catalog } from '../settings/setting.ts';
import { MemoryStore } from './memory.ts';
import type { StoreLog } from './refusals.ts';
import { createSlapdD } from './slapd-d/create.ts';
import { SlapdDStore } from './slapd-d/store.ts';
import type { Store } from './store.ts';

export interface StoreOptions {
  /** Takes no lock and writes nothing, so it works beside a running server. */
  readonly readOnly?: boolean | undefined;
  readonly log: StoreLog;
}

export function isEtcd(location: string): boolean {
  return /^etcds?:\/\//i.test(location);
}

/** `location` is what `-F` was given: a slapd.d, or an etcd URL. */
export async function openStore(location: string, catalog: Catalog, options: StoreOptions): Promise<Store> {
  const { log, readOnly = false } = options;
  if (!isEtcd(location)) return SlapdDStore.open(location, catalog, log, readOnly);
  const { EtcdStore } = await import('./etcd/store.ts');
  return new EtcdStore(location, log, readOnly);
}

/** Fills an empty location: wholly, or not at all. */
export async function createStore(location: string, given: ConfigNode, catalog: Catalog): Promise<void> {
  const tree = stampChanges(undefined, completeTree(given), CONFIG_DN, catalog);
  if (!isEtcd(location)) return createSlapdD(location, tree, catalog);
  const { seedEtcd } = await import('./etcd/store.ts');
  return seedEtcd(location, tree);
}

export function memoryStore(tree: ConfigNode): Store {
  return new MemoryStore(tree);
}
