import type { Resource, ResourceKind } from './build.ts';

/** An open resource, and the number of generations that use it. */
export interface Slot {
  readonly kind: object;
  readonly key: string;
  readonly resource: Resource;
  users: number;
}

/** All the state that outlives generations. */
export class Resources {
  readonly #slots = new Map<object, Map<string, Slot>>();
  readonly #closing = new Set<Promise<void>>();
  readonly #report: (error: unknown) => void;

  constructor(report: (error: unknown) => void) {
    this.#report = report;
  }

  /** The caller counts itself among the slot's users. */
  find<T extends Resource>(kind: ResourceKind<T>, key: string, open: () => T): Slot {
    const ofKind = this.#slots.get(kind) ?? new Map<string, Slot>();
    this.#slots.set(kind, ofKind);
    const slot = ofKind.get(key) ?? { kind, key, resource: open(), users: 0 };
    ofKind.set(key, slot);
    return slot;
  }

  /** Later resources may depend on earlier ones, so they go first. */
  release(slots: Iterable<Slot>): void {
    for (const slot of [...slots].reverse()) if (--slot.users === 0) this.#close(slot);
  }

  /** Closes even what is still in use, and waits until all is closed. */
  async close(): Promise<void> {
    for (const ofKind of this.#slots.values()) for (const slot of ofKind.values()) this.#close(slot);
    await Promise.all(this.#closing);
  }

  #close({ kind, key, resource }: Slot): void {
    if (!this.#slots.get(kind)!.delete(key)) return;
    const closing: Promise<void> = (async () => resource.close())()
      .catch(this.#report)
      .finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }
}
