import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { AbsenceError, ConfigError, locate, type Place } from '../error.ts';
import type { Build, Preparation, Resource, ResourceKind } from './build.ts';
import type { Claim, Claims, Part } from './claims.ts';
import { fileStamp } from './file-watch.ts';
import type { Resources } from './resources.ts';
import type { RunningConfig } from './running.ts';

export interface BuildEnvironment {
  readonly mode: Build['mode'];
  readonly live: RunningConfig | undefined;
  readonly resources: Resources;
}

interface Work {
  readonly claimed: Claims;
  readonly previous: Claims | undefined;
  /** The files of the previous generation that have changed since. */
  readonly stale: ReadonlySet<string>;
  /** Of the part that is being compiled. */
  claims: Claim[];
}

function sameInputs(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((input, i) => input === b[i]);
}

function readsAny({ claims }: Part, paths: ReadonlySet<string>): boolean {
  return claims.some((claim) =>
    claim.kind === 'part' ? readsAny(claim.part, paths) : claim.kind === 'file' && paths.has(claim.path),
  );
}

/** Builds one generation, and notes in `claimed` all that it takes, even if it fails halfway. */
export class Builder implements Build {
  readonly mode: Build['mode'];
  readonly live: RunningConfig | undefined;
  readonly #resources: Resources;
  #work: Work | undefined;

  constructor({ mode, live, resources }: BuildEnvironment, claimed: Claims, previous?: Claims) {
    this.mode = mode;
    this.live = live;
    this.#resources = resources;
    this.#work = { claimed, previous, stale: previous?.staleFiles() ?? new Set(), claims: [] };
  }

  /** Compiled parts may keep the builder alive, and through it every generation would keep the one before. */
  finish(): void {
    this.#work = undefined;
  }

  part<T>(owner: object, label: string, inputs: readonly unknown[], compile: () => T): T {
    const { claimed, previous, stale } = this.#current();
    const fits = (part: Part): boolean => part.label === label && sameInputs(part.inputs, inputs);
    const reusable = (part: Part): boolean => fits(part) && !(stale.size > 0 && readsAny(part, stale));
    let part = claimed.partsOf(owner).find(fits) ?? previous?.partsOf(owner).find(reusable);
    if (part) claimed.inherit(part);
    else part = { owner, label, inputs, ...this.#gather(compile) };
    this.#claim({ kind: 'part', part });
    return part.value as T;
  }

  resource<T extends Resource>(kind: ResourceKind<T>, key: string, open: () => T): T {
    this.#current();
    const slot = this.#resources.find(kind, key, open);
    this.#claim({ kind: 'resource', slot });
    return slot.resource as T;
  }

  whileLive(start: () => (() => void) | undefined): void {
    this.#claim({ kind: 'hook', hook: { start } });
  }

  probe(key: string, check: () => Promise<void>): void {
    this.#claim({ kind: 'probe', key, check });
  }

  prepare(preparation: Preparation): void {
    this.#claim({ kind: 'preparation', preparation });
  }

  warn(reason: string, place: Place): void {
    this.#claim({ kind: 'warning', warning: new ConfigError(reason, place) });
  }

  readFile(path: string): Buffer {
    // The stamp comes first: a change between the two then causes one more compile, and is not missed.
    this.#claim({ kind: 'file', path: resolve(path), stamp: fileStamp(path) });
    try {
      return readFileSync(path);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      const Fault = code === 'ENOENT' || code === 'EACCES' ? AbsenceError : ConfigError;
      throw new Fault(`cannot read "${path}" (${code}); check the path and that the server's user may read it`);
    }
  }

  ifPresent<T>(place: Place, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (this.mode !== 'syntax' || !(error instanceof AbsenceError)) throw locate(error, place);
      this.#claim({ kind: 'warning', warning: new AbsenceError(error.reason, place) });
      return undefined;
    }
  }

  #gather(compile: () => unknown): Pick<Part, 'value' | 'claims'> {
    const work = this.#current();
    const outer = work.claims;
    const claims = (work.claims = []);
    try {
      return { value: compile(), claims };
    } finally {
      work.claims = outer;
    }
  }

  #claim(claim: Claim): void {
    const { claimed, claims } = this.#current();
    claimed.add(claim);
    claims.push(claim);
  }

  #current(): Work {
    if (!this.#work) throw new Error('a Build was used after its generation was compiled');
    return this.#work;
  }
}
