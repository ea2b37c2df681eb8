import type { Peer } from '../access/policy.ts';
import type { Dn } from '../ldap/dn.ts';
import { NO_SIBLINGS, type Siblings } from './siblings.ts';
import type { OperationCount, OperationKind } from './status.ts';
import { OwnTotals, type Totals } from './totals.ts';

/** A client connection, as an observer sees it. */
export interface ConnectionActivity extends Peer {
  readonly id: number;
  readonly identity: Dn;
  readonly version: number;
  /** Milliseconds since the epoch. `activeAt` is up to a second late. */
  readonly openedAt: number;
  readonly activeAt: number;
  /** Counts of requests. */
  readonly received: number;
  readonly executing: number;
  readonly pending: number;
  readonly completed: number;
  /** Whether answers are waiting for the client to read. */
  readonly blocked: boolean;
}

export interface ListenerActivity {
  readonly url: string;
  /** As slapd writes it: `IP=127.0.0.1:389`, `PATH=/run/ldapi`. */
  readonly name: string;
}

function count(): OperationCount {
  return { initiated: 0, completed: 0, failed: 0 };
}

/** What this process has done and is doing. There is one for its whole life, which cn=Monitor and the metrics read. */
export class Activity {
  connections: Iterable<ConnectionActivity> & { readonly size: number } = new Set();
  listeners: readonly ListenerActivity[] = [];
  /** Whether new clients are taken: false before the start and during a shutdown. */
  accepting = false;
  totalConnections = 0;
  readonly operations: Readonly<Record<OperationKind, OperationCount>> = {
    bind: count(),
    unbind: count(),
    search: count(),
    compare: count(),
    modify: count(),
    rename: count(),
    add: count(),
    delete: count(),
    abandon: count(),
    extended: count(),
  };
  readonly sent = { bytes: 0, messages: 0, entries: 0, referrals: 0 };
  readonly siblings: Siblings;
  readonly totals: Totals;

  constructor(siblings = NO_SIBLINGS) {
    this.siblings = siblings;
    this.totals = siblings.totals ?? new OwnTotals();
  }
}
