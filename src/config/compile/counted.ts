import type { TreeSchema } from '../model/tree-schema.ts';
import type { ConfigNode } from '../model/tree.ts';
import type { Claims } from './claims.ts';
import type { Resources } from './resources.ts';
import type { ConfigHandle } from './running.ts';

export interface Compiled<G> {
  readonly value: G;
  readonly tree: ConfigNode;
  readonly schema: TreeSchema;
  readonly claimed: Claims;
}

/** A compiled configuration that counts its users, and gives its resources back after the last. */
export class CountedConfig<G> implements Compiled<G>, ConfigHandle<G> {
  readonly value: G;
  readonly tree: ConfigNode;
  readonly schema: TreeSchema;
  readonly claimed: Claims;
  readonly #resources: Resources;
  /** Whoever compiled it is the first. */
  #users = 1;

  constructor({ value, tree, schema, claimed }: Compiled<G>, resources: Resources) {
    this.value = value;
    this.tree = tree;
    this.schema = schema;
    this.claimed = claimed;
    this.#resources = resources;
  }

  acquire(): ConfigHandle<G> {
    this.#users++;
    return this;
  }

  release(): void {
    if (--this.#users === 0) this.#resources.release(this.claimed.slots);
  }
}
