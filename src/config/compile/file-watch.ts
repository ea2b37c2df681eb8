import { type BigIntStats, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';

const POLL_INTERVAL = 1000;
const ABSENT = 'absent';

function stampOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

/** A text that changes whenever the path leads to other content. */
export function fileStamp(path: string): string {
  try {
    return stampOf(statSync(path, { bigint: true }));
  } catch {
    return ABSENT;
  }
}

/**
 * Notices changes to the few files that settings name. It polls, because a renewal often swaps a symbolic link
 * anywhere along the path, which raises no event on the file or its folder.
 */
export class FileWatch {
  readonly #changed: () => void;
  #stamps = new Map<string, string>();
  #polling = false;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Replaces what is watched with these paths, each with its stamp when it was read. */
  follow(stamps: Iterable<readonly [string, string]>): void {
    this.#stamps = new Map(stamps);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#polling || this.#stamps.size === 0) return;
    this.#polling = true;
    setTimeout(() => void this.#poll(), POLL_INTERVAL).unref();
  }

  async #poll(): Promise<void> {
    const stamps = this.#stamps;
    let differs = false;
    for (const [path, known] of stamps) {
      const stamp = await stat(path, { bigint: true }).then(stampOf, () => ABSENT);
      differs ||= stamp !== known;
      stamps.set(path, stamp);
    }
    if (differs && stamps === this.#stamps) this.#changed();
    this.#polling = false;
    this.#schedule();
  }
}
