import type { Logger } from '../../log/logger.ts';
import type { Catalog } from '../setting.ts';
import type { Store } from '../store.ts';
import type { ConfigNode } from '../tree.ts';
import { MemoryStore } from './memory.ts';
import { createSlapdD } from './slapd-d/create.ts';
import { SlapdDStore } from './slapd-d/store.ts';

export interface StoreOptions {
  /** Takes no lock and writes nothing, so it works beside a running server. */
  readonly readOnly?: boolean | undefined;
  readonly log: Pick<Logger, 'warn' | 'error'>;
}

/** `location` is what `-F` was given. */
export function openStore(location: string, catalog: Catalog, options: StoreOptions): Promise<Store> {
  return SlapdDStore.open(location, catalog, options.log, options.readOnly ?? false);
}

/** Fills an empty location: wholly, or not at all. */
export function createStore(location: string, tree: ConfigNode, catalog: Catalog): Promise<void> {
  return createSlapdD(location, tree, catalog);
}

export function memoryStore(tree: ConfigNode): Store {
  return new MemoryStore(tree);
}
