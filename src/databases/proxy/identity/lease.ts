import type { Operation, SessionState } from '../../../api/operation.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { Result } from '../../../ldap/result.ts';
import type { Link } from '../../../upstream/link.ts';
import type { Pool } from '../../../upstream/pool.ts';

const EXPIRY_CHECK_INTERVAL = 1000;

/** A link that somebody holds, with the pool to give it back to. */
export interface PooledLink {
  readonly link: Link;
  readonly pool: Pool;
}

/** What a target accepted. It names targets by id, so that it keeps no generation alive. */
export interface AcceptedBind {
  /** The id and the first suffix of the database; either finds it again after a change. */
  readonly databaseId: string;
  readonly suffix: Dn | undefined;
  readonly targetId: string;
  /** The other targets that served the name at the time, and did not get the bind. */
  readonly otherTargetIds: readonly string[];
  readonly dn: Dn;
  /** The name as the target got it. */
  readonly realDn: string;
  /** Whether the link may serve another client's bind afterwards. */
  readonly reusable: boolean;
}

/** A client's bound connection to a target, which is that client's alone until it binds again or leaves. */
export class Lease {
  readonly binding: AcceptedBind;
  /** Kept only under rebind-as-user. */
  password: Buffer | undefined;
  /** Where the bind was last accepted. It stays known when the link is lost. */
  endpoint = '';
  /** Set while the lost link is being replaced, for other operations to wait on. */
  restoring: Promise<Result> | undefined;
  ended = false;
  #held: PooledLink | undefined;
  #expiry: NodeJS.Timeout | undefined;

  constructor(binding: AcceptedBind, held: PooledLink, password: Buffer | undefined) {
    this.binding = binding;
    this.password = password;
    this.attach(held);
  }

  /** Undefined once the link is lost. */
  get held(): PooledLink | undefined {
    return this.#held?.link.connection.closed ? undefined : this.#held;
  }

  attach(held: PooledLink): void {
    this.drop();
    this.#held = held;
    this.endpoint = held.link.route.endpoint;
    held.link.boundDn = this.binding.realDn;
    held.link.irreplaceable = !this.password;
    const { idleTimeout, lifetime, pacedRenewal } = held.link.route.settings;
    if (this.ended) this.drop();
    // Without the password, closing the link would cost the client its identity.
    else if (this.password && (pacedRenewal || Math.min(idleTimeout, lifetime) < Infinity)) this.#expireBy(held.link);
  }

  /** Closes the link, as soon as no operation uses it. */
  drop(): void {
    if (this.#held) this.#held.link.retired = true;
    this.#release();
  }

  forgetPassword(): void {
    this.password?.fill(0);
    this.password = undefined;
  }

  end(): void {
    this.ended = true;
    this.forgetPassword();
    const link = this.#held?.link;
    // The next client's bind must find nothing of this one's still running.
    if (link && (link.users > 1 || link.abandoned || !this.binding.reusable)) link.retired = true;
    this.#release();
  }

  #release(): void {
    clearInterval(this.#expiry);
    if (!this.#held) return;
    this.#held.link.boundDn = '';
    this.#held.link.irreplaceable = false;
    this.#held.pool.release(this.#held.link);
    this.#held = undefined;
  }

  #expireBy(link: Link): void {
    const { idleTimeout, lifetime } = link.route.settings;
    let { responses } = link;
    let idleSince = performance.now();
    this.#expiry = setInterval(() => {
      const now = performance.now();
      if (link.responses !== responses || link.users > 1) [responses, idleSince] = [link.responses, now];
      if (link.retired || now - idleSince >= idleTimeout || now - link.openedAt >= lifetime) this.drop();
    }, EXPIRY_CHECK_INTERVAL).unref();
  }
}

class LeaseSlot implements SessionState {
  lease: Lease | undefined;
  /** On a copy, the slot whose lease it uses. */
  #lender: LeaseSlot | undefined;
  #copies = 0;
  #clientLeft = false;

  get borrowed(): boolean {
    return this.#lender !== undefined;
  }

  copy(): LeaseSlot {
    const copy = new LeaseSlot();
    if (!this.lease) return copy;
    copy.lease = this.lease;
    copy.#lender = this;
    this.#copies++;
    return copy;
  }

  unbind(): void {
    const lender = this.#lender;
    if (!lender) this.lease?.end();
    else if (--lender.#copies === 0 && lender.#clientLeft) lender.unbind();
    this.lease = this.#lender = undefined;
  }

  /** Many clients leave right after their search, so the link stays theirs until the copies have done with it. */
  close(): void {
    this.#clientLeft = true;
    if (this.#copies === 0) this.unbind();
    else this.lease?.forgetPassword();
  }
}

export function grantLease(operation: Operation, lease: Lease): void {
  const slot = operation.session.state(LeaseSlot);
  slot.unbind();
  slot.lease = lease;
}

/** The lease of the client that the operation runs for; none for work that outlived that client's bind. */
export function leaseOf({ session, authenticated, privileged, directory }: Operation): Lease | undefined {
  if (privileged || authenticated.key === '') return undefined;
  const { boundAs } = session;
  // The connection may have gone on to a later schema than this operation's.
  const isBound = authenticated.key === boundAs.key || authenticated.key === directory.schema.tryDn(boundAs.text)?.key;
  return isBound ? session.state(LeaseSlot).lease : undefined;
}
