import type { ConfigError } from '../error.ts';
import type { Preparation } from './build.ts';
import { fileStamp } from './file-watch.ts';
import type { Slot } from './resources.ts';

export interface Hook {
  readonly start: () => (() => void) | undefined;
  stop?: (() => void) | undefined;
}

/** Something compiled, with all that compiling it took, so that a later generation can take it over whole. */
export interface Part {
  readonly owner: object;
  readonly label: string;
  readonly inputs: readonly unknown[];
  readonly value: unknown;
  readonly claims: readonly Claim[];
}

export type Claim =
  | { readonly kind: 'part'; readonly part: Part }
  | { readonly kind: 'resource'; readonly slot: Slot }
  | { readonly kind: 'hook'; readonly hook: Hook }
  | { readonly kind: 'file'; readonly path: string; readonly stamp: string }
  | { readonly kind: 'probe'; readonly key: string; readonly check: () => Promise<void> }
  | { readonly kind: 'preparation'; readonly preparation: Preparation }
  | { readonly kind: 'warning'; readonly warning: ConfigError };

/** All that one generation has claimed, its own parts and the reused ones alike. */
export class Claims {
  readonly slots = new Set<Slot>();
  readonly hooks = new Set<Hook>();
  /** The stamp of each file that was read. */
  readonly files = new Map<string, string>();
  readonly probes = new Map<string, () => Promise<void>>();
  readonly preparations = new Set<Preparation>();
  readonly warnings = new Map<string, ConfigError>();
  readonly #parts = new Map<object, Part[]>();

  partsOf(owner: object): readonly Part[] {
    return this.#parts.get(owner) ?? [];
  }

  /** The files that have changed since they were read. */
  staleFiles(): Set<string> {
    return new Set([...this.files].filter(([path, stamp]) => fileStamp(path) !== stamp).map(([path]) => path));
  }

  add(claim: Claim): void {
    switch (claim.kind) {
      case 'part':
        this.#parts.set(claim.part.owner, [...this.partsOf(claim.part.owner), claim.part]);
        break;
      case 'resource':
        if (!this.slots.has(claim.slot)) claim.slot.users++;
        this.slots.add(claim.slot);
        break;
      case 'hook':
        this.hooks.add(claim.hook);
        break;
      case 'file':
        this.files.set(claim.path, claim.stamp);
        break;
      case 'probe':
        this.probes.set(claim.key, claim.check);
        break;
      case 'preparation':
        this.preparations.add(claim.preparation);
        break;
      case 'warning':
        this.warnings.set(claim.warning.message, claim.warning);
    }
  }

  /** Adds what a reused part claimed when it was compiled. */
  inherit({ claims }: Part): void {
    for (const claim of claims) {
      this.add(claim);
      if (claim.kind === 'part') this.inherit(claim.part);
    }
  }
}
