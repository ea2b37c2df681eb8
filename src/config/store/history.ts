import type { ConfigNode } from '../model/tree.ts';
import { applyDelta, type Delta, deltaBetween, flatten, type FlatTree, unflatten } from './flat-tree.ts';
import type { ChangeNote, Revision } from './store.ts';

export const KEPT_REVISIONS = 100;

/** One revision as it is stored: its note in JSON, and how it differs from `parent`. Parent 0 is the empty tree. */
export interface Step {
  readonly revision: number;
  readonly parent: number;
  readonly note: Omit<ChangeNote, 'time'> & { readonly time: string };
  readonly delta: Delta;
}

/** The latest revisions, in memory: the tree before them, and the steps from there. */
export class History {
  readonly #base = new Map<string, string>();
  readonly #head = new Map<string, string>();
  readonly #steps: Step[] = [];

  /** The latest revision; 0 before the first. */
  get revision(): number {
    return this.#steps.at(-1)?.revision ?? 0;
  }

  get head(): FlatTree {
    return this.#head;
  }

  isAt(tree: ConfigNode): boolean {
    return Object.keys(deltaBetween(this.#head, flatten(tree))).length === 0;
  }

  /** The step that would lead to `tree`. It counts only once it is appended. */
  stepTo(tree: ConfigNode, revision: number, note: ChangeNote): Step {
    const delta = deltaBetween(this.#head, flatten(tree));
    return { revision, parent: this.revision, note: { ...note, time: note.time.toISOString() }, delta };
  }

  /** Returns false for a step that does not follow the latest. */
  append(step: Step): boolean {
    if (step.parent !== this.revision) return false;
    this.#steps.push(step);
    applyDelta(this.#head, step.delta);
    if (this.#steps.length > KEPT_REVISIONS) applyDelta(this.#base, this.#steps.shift()!.delta);
    return true;
  }

  /** Steps that rebuild this history from nothing. */
  compacted(): Step[] {
    const [first, ...rest] = this.#steps;
    return first ? [{ ...first, parent: 0, delta: Object.fromEntries(this.#flatAt(0)) }, ...rest] : [];
  }

  revisions(): Revision[] {
    return this.#steps.map(({ revision, note }) => ({ ...note, revision, time: new Date(note.time) }));
  }

  treeAt(revision: number, known?: ConfigNode): ConfigNode | undefined {
    const position = this.#steps.findIndex((step) => step.revision === revision);
    return position < 0 ? undefined : unflatten(this.#flatAt(position), known);
  }

  #flatAt(position: number): FlatTree {
    const flat = new Map(this.#base);
    for (const { delta } of this.#steps.slice(0, position + 1)) applyDelta(flat, delta);
    return flat;
  }
}
