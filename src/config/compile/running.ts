import type { Schema } from '../../schema/model.ts';
import type { ConfigError } from '../error.ts';
import type { ConfigNode } from '../model/tree.ts';
import type { Catalog } from '../settings/setting.ts';
import type { FleetNode } from '../store/fleet.ts';
import type { ChangeNote, Revision } from '../store/store.ts';

/** Makes the new tree from the latest one. It runs again if somebody else changed the store meanwhile. */
export type Edit = (tree: ConfigNode) => ConfigNode | Promise<ConfigNode>;

export interface ChangeOptions {
  /** Validate and compile only. */
  readonly dryRun?: boolean | undefined;
  /** First run the probes that the change brings. */
  readonly probe?: boolean | undefined;
  /** Skip `vet`. */
  readonly force?: boolean | undefined;
  /** Replace a stored configuration that cannot be read or served, which otherwise blocks every change. */
  readonly overrule?: boolean | undefined;
}

export interface ChangeOutcome {
  /** False if the edit left everything as it was, so that there is no new revision. */
  readonly changed: boolean;
  /** Those that the configuration did not draw before. */
  readonly warnings: readonly ConfigError[];
}

/** A compiled configuration, held for as long as an operation needs it. Release it exactly once. */
export interface ConfigHandle<G> {
  readonly value: G;
  release(): void;
}

/** A generation that never goes live. */
export interface Candidate<G = unknown> extends ConfigHandle<G> {
  /** Runs the probes that it brings. */
  probe(): Promise<void>;
}

/** The configuration of a running server, as the databases that show or change it see it. */
export interface RunningConfig {
  readonly catalog: Catalog;
  /** What is being served. */
  readonly tree: ConfigNode;
  readonly schema: Schema;
  readonly revision: number;
  /** Why the stored configuration is not the one served, while that is so. */
  readonly fault: Error | undefined;
  /** Resolves once the change is stored and served. Rejects with an LdapError, having changed nothing. */
  change(edit: Edit, note: ChangeNote, options?: ChangeOptions): Promise<ChangeOutcome>;
  /** Compiles a tree, or throws. It stores nothing, and neither waits for a change nor holds one up. */
  candidate(tree: ConfigNode): Candidate;
  /** The revisions that are kept, oldest first. */
  history(): Promise<Revision[]>;
  treeAt(revision: number): Promise<ConfigNode | undefined>;
  /** The servers that share the store; none where this one has it alone. */
  nodes(): Promise<FleetNode[]>;
}
