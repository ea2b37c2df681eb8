import { ConfigError, locate } from '../error.ts';
import { completeTree } from '../model/layout.ts';
import { schemaOf } from '../model/tree-schema.ts';
import { type ConfigNode, placeRoot } from '../model/tree.ts';
import { Section } from '../settings/section.ts';
import type { Catalog } from '../settings/setting.ts';
import { validateTree } from '../settings/validate.ts';
import type { Build } from './build.ts';
import { Builder, type BuildSite } from './builder.ts';
import { Generation } from './generation.ts';
import { Holdings } from './holdings.ts';
import { Resources } from './resources.ts';

export interface Compiler<G> {
  readonly catalog: Catalog;
  readonly mode: Build['mode'];
  readonly compile: (root: Section, build: Build) => G;
}

/** A generation or what is wrong with the tree; either way, what was claimed on the way. */
export interface Attempt<G> {
  readonly generation: Generation<G> | undefined;
  readonly errors: ConfigError[];
  readonly holdings: Holdings;
}

/** Validates and compiles. A failure gives back all that it took. */
export function compileTree<G>(
  given: ConfigNode,
  compiler: Compiler<G> & BuildSite,
  previous?: Generation<G>,
): Attempt<G> {
  const { catalog, compile, resources } = compiler;
  const tree = completeTree(given);
  const holdings = new Holdings();
  const builder = new Builder(compiler, holdings, previous?.holdings);
  try {
    const schema = schemaOf(tree, catalog, previous?.schema);
    const errors = validateTree(tree, catalog, schema.schema);
    if (errors.length > 0) return { generation: undefined, errors, holdings };
    const value = compile(new Section(placeRoot(tree), schema.schema), builder);
    return { generation: new Generation({ value, tree, schema, holdings }, resources), errors, holdings };
  } catch (thrown) {
    resources.release(holdings.slots);
    const error = locate(thrown, {});
    if (error instanceof ConfigError) return { generation: undefined, errors: [error], holdings };
    throw error;
  } finally {
    builder.finish();
  }
}

/** Finds every faulty entry and value, or if there is none, the first fault between them. Starts nothing. */
export function checkTree(
  tree: ConfigNode,
  compiler: Compiler<unknown>,
): { errors: ConfigError[]; warnings: ConfigError[] } {
  const resources = new Resources(() => {});
  const { generation, errors, holdings } = compileTree(tree, { ...compiler, resources, live: undefined });
  generation?.release();
  return { errors, warnings: [...holdings.warnings.values()] };
}
