import { ConfigError, locate } from '../error.ts';
import { completeTree } from '../model/layout.ts';
import { schemaOf } from '../model/tree-schema.ts';
import { type ConfigNode, placeRoot } from '../model/tree.ts';
import { Section } from '../settings/section.ts';
import type { Catalog } from '../settings/setting.ts';
import { validateTree } from '../settings/validate.ts';
import type { Build } from './build.ts';
import { type BuildEnvironment, Builder } from './builder.ts';
import { Claims } from './claims.ts';
import { CountedConfig } from './counted.ts';
import { Resources } from './resources.ts';

export interface Compiler<G> {
  readonly catalog: Catalog;
  readonly mode: Build['mode'];
  readonly compile: (root: Section, build: Build) => G;
}

/** A generation or what is wrong with the tree; either way, what was claimed on the way. */
export interface Attempt<G> {
  readonly generation: CountedConfig<G> | undefined;
  readonly errors: ConfigError[];
  readonly claimed: Claims;
}

/** Validates and compiles. A failure gives back all that it took. */
export function compileTree<G>(
  given: ConfigNode,
  compiler: Compiler<G> & BuildEnvironment,
  previous?: CountedConfig<G>,
): Attempt<G> {
  const { catalog, compile, resources } = compiler;
  const tree = completeTree(given);
  const claimed = new Claims();
  const builder = new Builder(compiler, claimed, previous?.claimed);
  try {
    const schema = schemaOf(tree, catalog, previous?.schema);
    const errors = validateTree(tree, catalog, schema.schema);
    if (errors.length > 0) return { generation: undefined, errors, claimed };
    const value = compile(new Section(placeRoot(tree), schema.schema), builder);
    return { generation: new CountedConfig({ value, tree, schema, claimed }, resources), errors, claimed };
  } catch (thrown) {
    resources.release(claimed.slots);
    const error = locate(thrown, {});
    if (error instanceof ConfigError) return { generation: undefined, errors: [error], claimed };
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
  const { generation, errors, claimed } = compileTree(tree, { ...compiler, resources, live: undefined });
  generation?.release();
  return { errors, warnings: [...claimed.warnings.values()] };
}
