import type { Stored } from './store.ts';

/** What one server says of itself. */
export interface Serving {
  readonly revision: number;
  /** Why it does not serve the latest revision, while that is so. */
  readonly fault?: string | undefined;
}

/** A running server among those that share a store. */
export interface FleetNode extends Serving {
  /** `host:pid`, unless its etcd URL has `name=`. */
  readonly name: string;
}

/** What a store has in addition if several servers, or several processes of one, can use it. */
export interface SharedStore {
  /** Called by a serving process after its start, and after each change or refresh, whether that worked or not. */
  report(serving: Serving): void;
  /** By name. Empty where the store belongs to one server. Throws unavailable if it cannot say. */
  nodes(): Promise<FleetNode[]>;
  /** What this server served before it was last stopped, if that is known. Others may have moved the store on since. */
  lastServed(): Promise<Stored | undefined>;
}
