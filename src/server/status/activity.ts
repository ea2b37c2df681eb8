import type { Activity, ConnectionActivity, ListenerActivity, Marks, Siblings } from '../../api/activity.ts';
import type { OperationCount, OperationKind, Totals } from '../../api/status.ts';
import { OwnMarks } from './marks.ts';
import { OwnTotals } from './totals.ts';

function count(): OperationCount {
  return { initiated: 0, completed: 0, failed: 0 };
}

/** A server of one process. */
const NO_SIBLINGS: Siblings = {
  count: 1,
  number: 0,
  earlierConnections: 0,
  answer: () => () => {},
  ask: async () => [],
};

export class ProcessActivity implements Activity {
  connections: Iterable<ConnectionActivity> & { readonly size: number } = new Set();
  listeners: readonly ListenerActivity[] = [];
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
  readonly marks: Marks;
  tap: Activity['tap'];

  constructor(siblings = NO_SIBLINGS) {
    this.siblings = siblings;
    this.totals = siblings.totals ?? new OwnTotals();
    this.marks = siblings.marks ?? new OwnMarks();
  }
}
