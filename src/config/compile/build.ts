import type { Place } from '../error.ts';
import type { RunningConfig } from './running.ts';

/** State that outlives generations: a pool, a quarantine clock, an open database. */
export interface Resource {
  /** Called when the last generation that uses it has drained. */
  close(): void | Promise<void>;
}

/** The class of a resource, which also keeps the keys of different kinds apart. */
export type ResourceKind<T extends Resource> = abstract new (...args: never[]) => T;

/** Something outside that has been made ready for a generation. The change waits for whichever of these is called. */
export interface Prepared {
  /** The generation has gone live. */
  complete(): Promise<void>;
  /** The change has failed, or was a dry run. */
  undo(): Promise<void>;
}

export type Preparation = () => Promise<Prepared | undefined>;

/**
 * What a compiler may ask while one generation is built. Compiling is synchronous and changes nothing that is live:
 * if it throws, or the change is only a dry run, all that it took is given back.
 */
export interface Build {
  /** `check` for `metadir test`, which starts nothing; `syntax` for `test -u`, which does not open databases either. */
  readonly mode: 'serve' | 'check' | 'syntax';
  /** The configuration that this generation will be part of. Undefined when only checking. Not to be read while compiling. */
  readonly live: RunningConfig | undefined;
  /**
   * What `compile` returned for this owner in the live generation, if `inputs` are the same (===), with the
   * resources and hooks that it took then. Otherwise compiles. The owner is a config entry; one owner may have
   * several parts under different labels.
   */
  part<T>(owner: object, label: string, inputs: readonly unknown[], compile: () => T): T;
  /** The resource of this kind and key, opened if nobody holds it. The key says what it is, never its `{n}`. */
  resource<T extends Resource>(kind: ResourceKind<T>, key: string, open: () => T): T;
  /**
   * Runs when the generation goes live, and must not throw. What it returns is called when a later generation
   * replaces it. The hooks of a reused part keep running across the swap, and are not called again.
   */
  whileLive(start: () => (() => void) | undefined): void;
  /**
   * Offers a check of something outside, such as a target, for changes that ask for probes. It runs before the change
   * is stored, unless the live generation offered the same key, and refuses the change by rejecting with an LdapError.
   */
  probe(key: string, check: () => Promise<void>): void;
  /**
   * Runs last before the generation is stored or served, also at the start and in a dry run, and never for one that is
   * only compiled. It refuses the generation by rejecting with a ConfigError, which nothing overrides.
   */
  prepare(preparation: Preparation): void;
  /** Reports something that is allowed and probably not meant. */
  warn(reason: string, place: Place): void;
  /** Says that a file was read, so that the configuration is compiled again when it changes. Returns its content. */
  readFile(path: string): Buffer;
  /** Runs `read`, and blames `place` for its faults. In `syntax` mode, what is absent gives a warning and undefined. */
  ifPresent<T>(place: Place, read: () => T): T | undefined;
}
