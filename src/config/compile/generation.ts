import type { TreeSchema } from '../model/tree-schema.ts';
import type { ConfigNode } from '../model/tree.ts';
import type { Holdings } from './holdings.ts';
import type { Resources } from './resources.ts';

/** A compiled configuration, held for as long as an operation needs it. Release it exactly once. */
export interface Lease<G> {
  readonly value: G;
  release(): void;
}

export interface Compiled<G> {
  readonly value: G;
  readonly tree: ConfigNode;
  readonly schema: TreeSchema;
  readonly holdings: Holdings;
}

/** A compiled configuration that counts its users, and gives its resources back after the last. */
export class Generation<G> implements Compiled<G>, Lease<G> {
  readonly value: G;
  readonly tree: ConfigNode;
  readonly schema: TreeSchema;
  readonly holdings: Holdings;
  readonly #resources: Resources;
  /** Whoever compiled it is the first. */
  #users = 1;

  constructor({ value, tree, schema, holdings }: Compiled<G>, resources: Resources) {
    this.value = value;
    this.tree = tree;
    this.schema = schema;
    this.holdings = holdings;
    this.#resources = resources;
  }

  acquire(): Lease<G> {
    this.#users++;
    return this;
  }

  release(): void {
    if (--this.#users === 0) this.#resources.release(this.holdings.slots);
  }
}
