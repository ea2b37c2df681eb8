import type { Resource } from '../../config/compile/build.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { QueryIndex } from './query-index.ts';
import { type Invalidation, isOutdated } from './query.ts';

/** A password that a target has accepted. */
export interface Credential {
  readonly dn: Dn;
  /** Who the bind made the client, where that was not `dn`. */
  readonly identity: Dn | undefined;
  /** The name that the database got from the overlays below. An older snapshot lacks it. */
  readonly boundDn?: Dn | undefined;
  readonly hash: string;
  /** By the monotonic clock. */
  readonly storedAt: number;
  doubted: boolean;
}

/** What one overlay remembers. It knows no lifetimes: those belong to the generation that reads it. */
export class Cache implements Resource {
  readonly queries = new QueryIndex();
  /** By the key of the bind DN, oldest first. */
  readonly credentials = new Map<string, Credential>();
  /** Grows with every write. An answer that was asked for before one may be stale on arrival, and is not kept. */
  version = 0;
  /** Whether a generation has had the chance to fill it from a file. */
  started = false;
  /** Set by the latest generation that went live with it. */
  atClose: (() => void) | undefined;

  remember(credential: Credential, most: number): void {
    this.credentials.delete(credential.dn.key);
    this.credentials.set(credential.dn.key, credential);
    for (const key of this.credentials.keys()) {
      if (this.credentials.size <= most) break;
      this.credentials.delete(key);
    }
  }

  /** Drops what a write has outdated. What it only may have outdated is kept for when the target cannot be asked. */
  forget(change: Invalidation, schema: Schema): void {
    this.version++;
    for (const query of this.queries.all()) {
      if (!isOutdated(query, change, schema)) continue;
      if (change.certain) this.queries.delete(query);
      else query.doubted = true;
    }
    for (const [key, credential] of this.credentials) {
      const { dn, identity = dn } = credential;
      if (!change.written.some((top) => isWithin(dn, top) || isWithin(identity, top))) continue;
      if (change.certain) this.credentials.delete(key);
      else credential.doubted = true;
    }
  }

  close(): void {
    this.atClose?.();
  }
}
